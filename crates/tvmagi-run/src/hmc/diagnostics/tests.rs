use serde::Deserialize;

use super::*;

fn diagnose(chains: &[Vec<f64>]) -> (Sorted, Option<Convergence>) {
    let (values, mut sorted) = (chains.concat(), Sorted::default());
    sorted.load(&values);
    let diagnoser = Diagnoser::new(chains.len(), chains[0].len());
    let found = diagnoser.diagnose(&values, &sorted, &mut Scratch::default());
    (sorted, found)
}

/// `scripts/arviz_fixture.py` writes the cases.
#[test]
fn the_diagnostics_equal_arviz_s() {
    #[derive(Deserialize)]
    struct Case {
        name: String,
        draws: Vec<Vec<f64>>,
        rhat: f64,
        ess_bulk: f64,
        ess_tail: f64,
        sd: f64,
        lower: f64,
    }
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/arviz.json");
    let cases: Vec<Case> = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert!(!cases.is_empty());
    for case in cases {
        let (sorted, found) = diagnose(&case.draws);
        let Convergence { rhat, ess_bulk, ess_tail } = found.unwrap();
        let found = [rhat, ess_bulk, ess_tail, sorted.spread().sd, sorted.spread().lower];
        let expected = [case.rhat, case.ess_bulk, case.ess_tail, case.sd, case.lower];
        let agree = found
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found / expected - 1.0).abs() < 1e-9);
        assert!(agree, "{}: {found:?} for {expected:?}", case.name);
    }
}

#[test]
fn a_constant_and_a_quantity_with_gaps_have_summaries_but_no_diagnostics() {
    let (sorted, found) = diagnose(&[vec![0.1; 7]]);
    assert_eq!((sorted.spread().mean, sorted.spread().sd, found.is_none()), (0.1, 0.0, true));
    let (sorted, found) = diagnose(&[vec![1.0, f64::NAN, 2.0, 3.0]]);
    assert_eq!((sorted.spread().mean, sorted.spread().sd, found.is_none()), (2.0, 1.0, true));
}
