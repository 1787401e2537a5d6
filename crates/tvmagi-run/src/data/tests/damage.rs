//! Whatever the bytes, the reader gives sound data or an error with a place.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::config;
use crate::data::{Table, assemble};
use crate::problem::Problem;

const TABLES: [&str; 5] = [
    "t,x,y,u\n0,1.5,2,1\n1,<0.5,,2\n2,\"1,234.5\",NA,3\n",
    "Title\n# note\ndate;x;u\n13.01.2024 06:00;1,5;0\n14.01.2024 06:00;1.234;1\nTotal;5\n",
    "\"time\" \"x\" \"u\"\n\"1\" 2020-03-01T00:00+01:00 1 5\n\"2\" 2020-03-02T00:00Z 2 6\n",
    "t\tname\tvalue\n0\tx\t1\n0\tu\t1\n1\tx\t2\n1\tu\t0\n",
    "year,month,day,x,u\n2020,Feb,28,1,1\n2020,3,1,2,2\n",
];

const PIECES: &str =
    "\"|,|;|\t| |\n|\r|#|.|-|:|/|<|0|99999999999|1e308|-1e308|é|\u{a0}|\0|x|t|NA||";

fn assert_sound(problem: &Problem) {
    let data = &problem.experiments[0];
    assert!(data.start < data.end());
    for column in &data.columns {
        assert!(column[0].time >= data.start && column.is_sorted_by_key(|m| m.time));
        assert!(column.iter().all(|m| m.time.is_finite() && m.value.is_finite()));
    }
    assert!(data.inputs.iter().all(|input| input.times.is_sorted_by(|a, b| a < b)));
}

#[test]
fn no_damage_to_a_table_panics() {
    let configs = [config(&[]), config(&["inputs.u={}", "states.x.positive=true"])];
    let pieces: Vec<&[u8]> =
        PIECES.split('|').map(str::as_bytes).chain([&b"\xff\xfe"[..], b"|"]).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut loaded = 0;
    for round in 0..4000 {
        let mut bytes = TABLES[round % TABLES.len()].as_bytes().to_vec();
        for _ in 0..random.random_range(1..5) {
            let start = random.random_range(0..=bytes.len());
            let end = bytes.len().min(start + random.random_range(0..4));
            bytes.splice(start..end, pieces[random.random_range(0..pieces.len())].iter().copied());
        }
        let config = &configs[round % 2];
        let table = Table::from_bytes(&bytes, "table.csv", config);
        let groups = table.as_ref().ok().and_then(|table| table.split_by("u").ok());
        assert!(groups.is_none_or(|groups| !groups.is_empty()));
        match table.and_then(|table| assemble(config, &table)) {
            Ok((problem, reading)) => {
                assert_sound(&problem);
                assert!(reading.to_string().contains("table.csv"));
                loaded += 1;
            }
            Err(error) => assert!(error.to_string().contains("--> "), "no place in: {error}"),
        }
    }
    assert!((200..3000).contains(&loaded), "{loaded} loaded");
}
