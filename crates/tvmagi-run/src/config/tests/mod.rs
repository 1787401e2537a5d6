mod experiments;
mod spellings;

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::{Initial, Interpolation, Noise, Place, Prior, Sigma, Varying};

use super::Config;
use crate::base::error::{Error, Result};
use crate::problem::settings::{KernelForm, Recipe};

const DECAY: &str = "[equations]\nx = \"-k*x\"\n[parameters]\nk = { lower = 0, guess = 0.3 }\n";

const FULL: &str = r#"
[data]
file = "cases.csv"
from = 2020-03-01
where = { region = "North" }

[constants]
S0 = "N - 1"
N = 6e7

[equations]
S = "-beta*S*I/N"
I = "beta*S*I/N - vi*I*temp"
clock = 1

[states]
S = { positive = true, initial = "S0" }
I = { positive = true, initial = "lognormal(log(min(1, N)), 1)" }

[parameters]
beta = { varying = true, lower = 0, upper = inf, nu = 2.5, amplitude = 0.2, length_scale = [3, 30] }
vi = { guess = "1/5", prior = "gamma(2, 10)" }

[inputs]
temp = { column = "Temp", interpolation = "step" }

[definitions]
Rt = "beta/vi*S/N"

[observations]
I = {}
serum = { of = "0.8*I", sigma = "serum_sd" }
cases = { of = "beta*S*I/N", over = 7, noise = "negative_binomial", sigma = 0.1 }

[fit]
recipe = "paper"
level = 4
kernels = "exact"
seed = 18446744073709551615

[sampler]
chains = 8
warmup = 0
draws = 1e3
checkpoint_seconds = 0.25

[forecast]
horizon = 14
"#;

fn parse(text: &str, overrides: &[&str]) -> Result<Config> {
    let overrides: Vec<String> = overrides.iter().map(|&text| text.to_owned()).collect();
    Config::parse(text, "model.toml", Path::new(""), &overrides)
}

#[track_caller]
fn assert_refused(text: &str, overrides: &[&str], parts: &[&str]) {
    let shown = parse(text, overrides).expect_err("the config is refused").to_string();
    assert!(parts.iter().all(|part| shown.contains(part)), "wanted {parts:?} in\n{shown}");
}

#[test]
fn every_section_is_read() {
    let config = parse(FULL, &[]).unwrap();
    let model = config.model().unwrap();
    assert_eq!(model.states[0].initial, Some(Initial::Known(6e7 - 1.0)));
    let prior = Prior::Lognormal { log_mean: 0.0, log_sd: 1.0 };
    assert_eq!(model.states[1].initial, Some(Initial::Prior(prior)));
    assert_eq!(model.states[2].equation, "1");
    let [beta, vi] = &model.parameters[..] else { panic!("two parameters") };
    let varying = Varying {
        nu: 2.5,
        amplitude: Some(0.2),
        length_scale: Some([3.0, 30.0]),
        free_nu: false,
        period: None,
    };
    assert_eq!((beta.varying, beta.lower, beta.upper), (Some(varying), Some(0.0), None));
    assert_eq!((vi.guess, vi.prior), (Some(0.2), Some(Prior::Gamma { shape: 2.0, rate: 10.0 })));
    let noises: Vec<_> =
        model.observations.iter().map(|o| (o.noise, o.sigma.clone(), o.over)).collect();
    let expected = [
        (Noise::Lognormal, Sigma::Estimated, None),
        (Noise::Normal, Sigma::PerRow, None),
        (Noise::NegativeBinomial, Sigma::Known(0.1), Some(7.0)),
    ];
    assert_eq!(noises, expected);
    let input = &config.inputs[0];
    assert_eq!((&*input.column.text, input.interpolation), ("Temp", Interpolation::Step));

    let (fit, sampler) = (&config.settings.fit, &config.settings.sampler);
    assert_eq!(
        (fit.recipe, fit.level, fit.kernels),
        (Recipe::Paper, Some(4), Some(KernelForm::Exact))
    );
    assert_eq!((sampler.chains, sampler.warmup, sampler.draws), (Some(8), Some(0), Some(1000)));
    assert_eq!(sampler.checkpoint_seconds, 0.25);
    assert_eq!((config.settings.seed, config.settings.horizon), (u64::MAX, Some(14.0)));
    assert_eq!(config.table.from.unwrap().text, "2020-03-01");
}

#[test]
fn json_gives_the_same_model_and_is_pointed_at_too() {
    let json = "{\"equations\": {\"x\": \"-k*x\"},\n \"parameters\": {\"k\": {\"lower\": 0, \"guess\": 0.3, \"upper\": null}}}";
    assert_eq!(
        *parse(json, &[]).unwrap().model().unwrap(),
        *parse(DECAY, &[]).unwrap().model().unwrap()
    );
    assert_refused(
        &json.replace("guess", "gues"),
        &[],
        &["model.toml:2:35", "did you mean `guess`?"],
    );
    assert_refused(&json.replace("-k*x", "-k*\\u0078*y"), &[], &["`y` is not defined", ":1:32"]);
    assert_refused(&json.replace("upper", "lower"), &[], &["`lower` is given twice"]);
    assert_refused(&json.replace("0,", "0"), &[], &["not valid JSON", ":2:"]);
}

#[test]
fn a_model_error_is_shown_under_its_formula() {
    let error = parse(&DECAY.replace("k =", "beta =").replace("-k", "-betta"), &[]).unwrap_err();
    let expected = "`betta` is not defined\n --> model.toml:2:7\n  |\n2 | x = \"-betta*x\"\n  |       ^^^^^ did you mean `beta`?";
    assert_eq!(error.to_string(), expected);
    let long = DECAY.replace("\"-k*x\"", "\"\"\"\n-k*x\n  + y\"\"\"").replace('\n', "\r\n");
    assert_refused(&long, &[], &["model.toml:4:5"]);
}

#[test]
fn a_later_error_is_located_at_the_nearest_entry() {
    let config = parse(DECAY, &[]).unwrap();
    let located =
        |place: Place| config.locate(Error::from_model(place.error("bad", "mend"))).to_string();
    assert!(located(Place::new("parameters", "k").key("guess")).contains("model.toml:4:26"));
    assert!(located(Place::new("parameters", "k").key("prior")).contains("model.toml:4:1"));
    assert!(located(Place::new("observations", "x").key("of")).contains("model.toml:2:1"));
}

#[test]
fn a_bare_value_stands_for_the_usual_key() {
    let text = "[equations]\nx = \"-a*b*c*u*x\"\n[states]\nx = 2\n[inputs]\nu = \"Dose\"\n\
        [parameters]\na = {}\nb = 0.3\nc = \"normal(1, 2)\"\n[observations]\ny = \"2*x\"";
    let config = parse(text, &[]).unwrap();
    let model = config.model().unwrap();
    let starts: Vec<_> = model.parameters.iter().map(|p| (p.guess, p.prior.is_some())).collect();
    assert_eq!(starts, [(None, false), (Some(0.3), false), (None, true)]);
    assert_eq!(model.states[0].initial, Some(Initial::Known(2.0)));
    assert_eq!((&*config.inputs[0].column.text, &*model.observations[0].of), ("Dose", "2*x"));
}

#[test]
fn an_override_changes_one_key_and_keeps_the_rest() {
    let overrides = [
        "parameters.beta=0.7",
        "equations.S = -beta*S",
        "fit.level=auto",
        "data.from=",
        "data.to=2020-08-01",
    ];
    let config = parse(FULL, &overrides).unwrap();
    let model = config.model().unwrap();
    assert_eq!((model.parameters[0].guess, model.parameters[0].lower), (Some(0.7), Some(0.0)));
    assert_eq!((&*model.states[0].equation, config.settings.fit.level), ("-beta*S", None));
    assert!(config.table.from.is_none());

    let further =
        ["observations.\"a.b\".of=I".to_owned(), "parameters.beta.varying=false".to_owned()];
    let config = config.with_overrides(&further).unwrap();
    let model = config.model().unwrap();
    assert_eq!((model.parameters[0].guess, model.parameters[0].varying), (Some(0.7), None));
    assert_eq!(model.observations[3].column, "a.b");
    assert_eq!(config.table.to.unwrap().text, "2020-08-01");
}

#[test]
fn overriding_one_columns_noise_leaves_the_other_states_observed() {
    let config = parse(DECAY, &["equations.y=k*x", "observations.x.sigma=0.1"]).unwrap();
    let model = config.model().unwrap();
    let sigmas: Vec<_> = model.observations.iter().map(|o| (&*o.column, o.sigma.clone())).collect();
    assert_eq!(sigmas, [("x", Sigma::Known(0.1)), ("y", Sigma::Estimated)]);
}

#[test]
fn a_filter_replaces_the_configs_for_its_column() {
    let filters = ["Region=East", "age=0.5", "Region=West"].map(str::to_owned);
    let config = parse(FULL, &[]).unwrap().with_filters(&filters).unwrap();
    let filters = config.table.filters.iter().map(|f| (&*f.column.text, f.values.len()));
    assert_eq!(filters.collect::<Vec<_>>(), [("Region", 2), ("age", 1)]);
}

#[test]
fn a_bad_override_is_pointed_at() {
    let cases: [(&str, &[&str]); 14] = [
        ("fit.levle=4", &["`levle`", "the command line", "did you mean `level`?"]),
        ("fit.level=fine", &["`fine`", "--set fit.level=fine", "\"auto\""]),
        ("fit.level", &["`fit.level` is not a name, `=` and a value"]),
        ("fit.level.x=1", &["`level` is a single value"]),
        ("fit.max_steps=", &["no `fit.max_steps` to remove"]),
        ("constants.n=5", &["no formula uses a constant `n`", "did you mean `N`?"]),
        ("sampler.chains=65537", &["from 1 to 65536, not `65537`"]),
        ("constants.N=1/0", &["`N`", "--set constants.N=1/0"]),
        ("states.S.initial=cauchy(0, 1)", &["`cauchy` is not a prior"]),
        ("sampler.draws=3", &["from 4 to"]),
        ("sampler.checkpoint_seconds=-1", &["zero or more, not `-1`"]),
        ("observations.I.noise=poison", &["did you mean `poisson`?"]),
        ("parameters.vi.prior=lognorm(0, 1)", &["did you mean `lognormal`?"]),
        ("parameters.vi.prior=normal(0)", &["write normal(mean, sd)"]),
    ];
    for (text, parts) in cases {
        assert_refused(FULL, &[text], parts);
    }
}

#[test]
fn usual_slips_get_their_cure() {
    let cases: [(&str, &[&str]); 13] = [
        ("[data]\nfile = \"C:\\data\\x.csv\"", &[":6:", "with / in place of \\"]),
        ("[data]\nfile = “x.csv”", &["straight quotes"]),
        ("[definitions]\ny = 2*x", &["in double quotes"]),
        ("[constants]\nβ = 1", &["\"β\""]),
        ("[constants]\na = 0,5", &["decimal point"]),
        ("[constants]\na = \"b\"\nb = \"a\"", &["`a` is circular"]),
        ("[constants]\na = \"2*k\"", &["`k` is not a constant", ":6:8"]),
        ("k = 1", &["`k` is given twice", ":5:1"]),
        ("j = { nu = 1.5 }", &["varying = true"]),
        ("[states]\nX = { positive = true }", &["`X` has no equation", "did you mean `x`?"]),
        ("[states]\nx = { positive = True }", &["lower case"]),
        ("[observations]\ncases = {}", &["`cases`", "of = \"x\""]),
        ("[observation]", &["did you mean `observations`?"]),
    ];
    for (ending, parts) in cases {
        assert_refused(&format!("{DECAY}{ending}"), &[], parts);
    }
    assert_refused("", &[], &["no [equations]", "model.toml"]);
}

#[test]
fn a_config_pasted_from_a_page_loads_and_keeps_its_line_numbers() {
    let pasted = format!("```toml\n{}```\n", DECAY.replace(' ', "\u{a0}"));
    assert_eq!(parse(&pasted, &[]).unwrap().model().unwrap().parameters[0].guess, Some(0.3));
    assert_refused(&pasted.replace("-k", "-j"), &[], &["model.toml:3:7"]);
}

#[test]
fn a_config_saved_on_windows_loads_and_finds_its_table() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("raw")).unwrap();
    std::fs::write(folder.path().join("raw/table.csv"), "").unwrap();
    let text =
        format!("\u{feff}# µg\n[data]\nfile = \"raw\\table.csv\"\n{DECAY}").replace('\n', "\r\n");
    let path = folder.path().join("decay.toml");
    std::fs::write(&path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>())
        .unwrap();
    let config = Config::load(&path, &[]).unwrap();
    assert_eq!(config.title, "decay");
    assert_eq!(config.data_file().unwrap(), folder.path().join("raw/table.csv"));
}

#[test]
fn no_damage_to_a_config_or_an_override_panics() {
    let json =
        serde_json::to_string(&toml::from_str::<toml::Table>(&FULL.replace("seed", "#")).unwrap())
            .unwrap();
    let pieces = [
        "\"", "'", "=", ".", ",", "(", ")", "[", "]", "{", "}", "\\", "\n", "β", "-", "0", "nan",
        "1e999", " ", "\\u00e9",
    ];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut damaged = |text: &str| {
        let mut text = text.to_owned();
        for _ in 0..random.random_range(0..3) {
            let start = text.floor_char_boundary(random.random_range(0..=text.len()));
            let end = text.floor_char_boundary(start + random.random_range(0..4));
            text.replace_range(start..end, pieces[random.random_range(0..pieces.len())]);
        }
        text
    };
    let overrides = ["parameters.vi.prior=normal(1, 2)", "states.S={initial = 1}", "fit.level=2"];
    let mut loaded = 0;
    for round in 0..1500 {
        let text = damaged(if round % 4 == 0 { &json } else { FULL });
        match parse(&text, &[&damaged(overrides[round % 3])]) {
            Ok(_) => loaded += 1,
            Err(error) => assert!(error.to_string().contains("--> "), "no place in: {error}"),
        }
    }
    assert!((50..1000).contains(&loaded), "{loaded} loaded");
    for opening in ["a = [", "a = {b = ", "{\"a\": ["] {
        let nested = format!("{opening}{}", opening[opening.len() - 1..].repeat(100_000));
        assert!(parse(&nested, &[]).is_err());
    }
}

#[test]
fn every_config_in_the_manual_loads() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let pages = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut loaded = 0;
    for page in
        pages.chain([root.join("README.md")]).filter(|p| p.extension() == Some("md".as_ref()))
    {
        let text = std::fs::read_to_string(&page).unwrap();
        let blocks = text.split("```toml").skip(1).filter_map(|rest| rest.split("```").next());
        for block in blocks.filter(|block| block.contains("[equations]")) {
            parse(block, &[]).unwrap_or_else(|error| panic!("{}: {error}", page.display()));
            loaded += 1;
        }
    }
    assert!(loaded > 0);
}
