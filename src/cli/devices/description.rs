//! An adapter as JSON, which the list and the check both print.

use crate::backend::gpu::Adapter;
use serde_json::{Value, json};

pub(super) fn described(Adapter { name, api, kind, software, driver }: &Adapter) -> Value {
    json!({"name": name, "api": api, "kind": kind, "software": software, "driver": driver})
}
