//! The paper's closed form for SEIRD, computed separately with 50 digits.

use serde_json::Value;

use super::*;
use crate::kernel::Matern;
use crate::testing::assert_close;

const STATES: [&str; 4] = ["S", "E", "I", "D"];
const OBSERVED: [&str; 3] = ["S", "I", "D"];
const CURVES: [&str; 3] = ["beta", "ve", "pd"];

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap_or(f64::NAN)).collect()
}

fn seird(file: &Value) -> Posterior {
    let equations = ["-beta*I*S/1e5", "beta*I*S/1e5 - ve*E", "ve*E - vi*I", "vi*I*pd"];
    let spec = ModelSpec {
        states: STATES
            .iter()
            .zip(equations)
            .map(|(n, e)| State { positive: true, ..state(n, e) })
            .collect(),
        parameters: CURVES.into_iter().chain(["vi"]).map(parameter).collect(),
        observations: OBSERVED.map(|name| observation(name, Noise::Lognormal)).to_vec(),
        ..ModelSpec::default()
    };
    let times = numbers(&file["times"]);
    let column = |name: &str| {
        let rows = times.iter().zip(numbers(&file["observations"][name]));
        rows.filter(|(_, y)| !y.is_nan()).map(|(&t, y)| Measurement::exact(t, y.exp())).collect()
    };
    let data = Data { columns: OBSERVED.map(column).to_vec(), ..Data::default() };
    let gp = |name: &str, key: &str| file["gp"][name][key].as_f64().unwrap();
    let kernel =
        |name| Matern { nu: 2.01, amplitude: gp(name, "phi1"), length_scale: gp(name, "phi2") };
    let process = |name| {
        let (kernel, mean) = (kernel(name), gp(name, "mean"));
        StateProcess {
            kernel,
            mean,
            temperature: 1.0,
            memory: Memory::Exact,
            freedom: 1.0,
            slack: Vec::new(),
        }
    };
    let role = |course| ParameterRole {
        transform: Transform::Identity,
        belief: Belief::Flat,
        spread: Belief::Flat,
        course,
    };
    let courses = CURVES.map(|name| Course::Smooth(kernel(name)));
    let mut design = Design {
        memory: Memory::Exact,
        jacobian: false,
        parameters: courses.into_iter().chain([Course::Constant]).map(role).collect(),
        ..design(&spec, vec![Grid::from_times(times.clone())])
    };
    design.experiments[0].ties = Ties::Processes(STATES.map(process).to_vec());
    Posterior::new(&Model::new(spec).unwrap(), &[data], design, &KernelStore::default())
}

#[test]
fn every_backend_matches_the_closed_form() {
    let file: Value =
        serde_json::from_str(include_str!("../../../fixtures/posterior.json")).unwrap();
    let posterior = seird(&file);
    let (mut point, mut expected) = (Vec::new(), Vec::new());
    for name in STATES.into_iter().chain(CURVES) {
        point.extend(numbers(&file["point"][name]));
        expected.extend(numbers(&file["gradient"][name]).into_iter().map(Some));
    }
    point.extend(CURVES.map(|name| file["gp"][name]["mean"].as_f64().unwrap()));
    expected.extend([None; 3]);
    point.extend(numbers(&file["point"]["vi"]));
    expected.push(file["gradient"]["vi"][0].as_f64());
    for name in OBSERVED.map(|name| format!("sigma[{name}]")) {
        let sigma = numbers(&file["point"][&name])[0];
        point.push(sigma.ln());
        expected.push(Some(sigma * numbers(&file["gradient"][&name])[0]));
    }
    let parts = file["log_density"].as_object().unwrap().values();
    let value: f64 = parts.map(|part| part.as_f64().unwrap()).sum();

    for found in by_every_backend(&posterior, &[point]).iter().flatten() {
        assert_close(found.value, value, 1e-8, 0.0);
        assert_eq!(found.gradient.len(), expected.len());
        for (&found, expected) in found.gradient.iter().zip(&expected) {
            expected.inspect(|&expected| assert_close(found, expected, 1e-6, 0.0));
        }
    }
}
