//! The ending of a file's name, which tells the format where the content cannot.

use std::path::Path;

/// A path's extension in lower case, or nothing.
pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
