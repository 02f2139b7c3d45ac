//! Seeded property tests: any matrix survives each format, and no garbled file does worse than be refused.

use super::binary::{compressed, mat_v5, npy};
use super::{assert_real, entries, fixture, read_content, read_dense, with_file};
use crate::array::{Array, Values};
use crate::error::Error;
use crate::io::{Source, list, read, write_array};
use num_complex::{Complex32, Complex64};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use std::path::PathBuf;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

fn matrix<T: Strategy + Clone>(entry: T) -> impl Strategy<Value = (usize, usize, Vec<T::Value>)> {
    (1..6usize, 2..6usize)
        .prop_flat_map(move |(rows, columns)| (Just(rows), Just(columns), vec(entry.clone(), rows * columns)))
}

fn column_major<T: Copy>(values: &[T], columns: usize) -> Vec<T> {
    (0..columns).flat_map(|column| values.iter().skip(column).step_by(columns).copied()).collect()
}

fn spelled(values: &[f64], separator: &str) -> String {
    values.iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(separator)
}

fn all_fixtures() -> Vec<PathBuf> {
    let files = ["complex", "y", "other"].into_iter().flat_map(|folder| std::fs::read_dir(fixture(folder)).unwrap());
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.sort();
    paths
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn what_is_written_reads_back_exactly(
        (rows, columns, pairs) in matrix(any::<(f64, f64)>()),
        element_type in 0..4,
        name in select(&["x.npy", "x.npz", "x.mat", "x.csv"][..]),
    ) {
        let pairs = pairs.into_iter();
        let values: Values = match element_type {
            0 => pairs.map(|(re, _)| re).collect::<Vec<_>>().into(),
            1 => pairs.map(|(re, _)| re as f32).collect::<Vec<_>>().into(),
            2 => pairs.map(|(re, im)| Complex64::new(re, im)).collect::<Vec<_>>().into(),
            _ => pairs.map(|(re, im)| Complex32::new(re as f32, im as f32)).collect::<Vec<_>>().into(),
        };
        let (array, directory) = (Array::new([rows, columns], values).unwrap(), tempfile::tempdir().unwrap());
        write_array(&directory.path().join(name), "x", &array).unwrap();
        let back = read_dense(&directory.path().join(name)).unwrap();
        prop_assert_eq!((back.shape(), entries(&back)), (array.shape(), entries(&array)));
    }

    #[test]
    fn column_major_binary_files_read_as_laid_out((rows, columns, values) in matrix(any::<i16>())) {
        let stored = column_major(&values, columns);
        let bytes: Vec<_> = stored.iter().flat_map(|entry| entry.to_be_bytes()).collect();
        let header = [1030, rows, columns, 0, 2].map(|word| (word as u32).to_be_bytes());
        for file in [
            npy(">i2", true, &format!("{rows}, {columns}"), &bytes),
            [header.as_flattened(), b"A\0", &bytes].concat(),
            mat_v5(rows, columns, &stored),
            compressed(&mat_v5(rows, columns, &stored)),
        ] {
            let expected: Vec<_> = values.iter().copied().map(f64::from).collect();
            assert_real(read_content(file), &[rows, columns], &expected);
        }
    }

    #[test]
    fn a_table_reads_alike_in_any_dialect(
        (rows, columns, values) in matrix(any::<f64>()),
        (separator, mark) in select(&[(",", "."), (", ", "."), ("\t", "."), ("  ", "."), (";", "."), (";", ",")][..]),
        line_end in select(&["\n", "\r\n", "\r", "\n\n"][..]),
        preamble in select(&["", "\u{feff}", "# comment\n", "A title\n"][..]),
    ) {
        let lines = values.chunks(columns).map(|row| spelled(row, separator).replace('.', mark) + line_end);
        assert_real(read_content(preamble.to_owned() + &lines.collect::<String>()), &[rows, columns], &values);
    }

    #[test]
    fn matrix_market_and_octave_text_read_as_laid_out((rows, columns, values) in matrix(any::<f64>())) {
        let (count, stored) = (values.len(), spelled(&column_major(&values, columns), "\n"));
        let triplet = |index: usize| format!("{} {} {:e}\n", index / columns + 1, index % columns + 1, values[index]);
        let triplets: String = (0..count).rev().map(triplet).collect();
        let shape = format!("# rows: {rows}\n# columns: {columns}");
        for text in [
            format!("%%MatrixMarket matrix array real general\n{rows} {columns}\n{stored}"),
            format!("%%MatrixMarket matrix coordinate real general\n{rows} {columns} {count}\n{triplets}"),
            format!("# name: A\n# type: matrix\n{shape}\n{}", spelled(&values, " ")),
            format!("# name: A\n# type: matrix\n# ndims: 2\n{rows} {columns}\n{stored}"),
            format!("# name: A\n# type: sparse matrix\n# nnz: {count}\n{shape}\n{triplets}"),
        ] {
            assert_real(read_content(text), &[rows, columns], &values);
        }
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_garbled_file_is_read_or_refused_in_one_line(
        path in select(all_fixtures()),
        changes in vec(any::<(Index, u8)>(), 1..5),
        cut in proptest::option::weighted(0.2, any::<Index>()),
    ) {
        let mut bytes = std::fs::read(path).unwrap();
        for (place, byte) in changes {
            *place.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        with_file(bytes, |path| {
            let names = list(path).ok().flatten().unwrap_or_default();
            for name in names.into_iter().map(Some).chain([None]) {
                if let Err(error) = read(&Source { path: path.into(), name }, &[]) {
                    assert!(matches!(&error, Error::InvalidInput(message) if !message.contains('\n')), "{error}");
                }
            }
        });
    }
}
