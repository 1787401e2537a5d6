//! Bad input exits with 2, quotes what is wrong, says where it is, and writes nothing.

use crate::support::Sandbox;

const CONFIG: &str = r#"[data]
file = "table.csv"

[equations]
x = "-rate*x"

[states]
x = { positive = true }

[parameters]
rate = { lower = 0, guess = 0.3 }
"#;

const TABLE: &str = "t,x\n0,9.9\n1,7.5\n2,5.4\n3,4.1\n4,3.0\n";

#[track_caller]
fn assert_refused(config: &str, table: &str, flags: &str, parts: &[&str]) {
    let sandbox = Sandbox::new();
    sandbox.write("model.toml", config).write("table.csv", table);
    let mut ran =
        sandbox.run(&format!("fit model.toml --no-sample --quiet --out run {flags}")).exits(2);
    for part in parts {
        ran = ran.complains(part);
    }
    assert!(ran.stderr.starts_with("error: ") && ran.stderr.len() < 1000, "{}", ran.stderr);
    assert_eq!(ran.stdout, "");
    assert_eq!(sandbox.list("."), ["model.toml", "table.csv"]);
}

#[track_caller]
fn assert_config_refused(old: &str, new: &str, parts: &[&str]) {
    assert_refused(&CONFIG.replace(old, new), TABLE, "", parts);
}

#[track_caller]
fn assert_table_refused(old: &str, new: &str, parts: &[&str]) {
    assert_refused(CONFIG, &TABLE.replace(old, new), "", parts);
}

#[test]
fn an_unknown_name() {
    assert_config_refused("-rate", "-rtae", &["`rtae`", "model.toml:5:7", "did you mean `rate`?"]);
}

#[test]
fn an_unknown_key() {
    assert_config_refused(
        "guess",
        "gues",
        &["`gues`", "model.toml:11:21", "did you mean `guess`?"],
    );
    let parts = ["`levle`", "--set fit.levle=2", "did you mean `level`?"];
    assert_refused(CONFIG, TABLE, "--set fit.levle=2", &parts);
}

#[test]
fn a_syntax_error() {
    assert_config_refused("rate*x", "rate*(x", &["`(` is never closed", "model.toml:5:12"]);
    assert_config_refused("\"-rate*x\"", "-rate*x", &["x = -rate*x", "model.toml:5:", "quotes"]);
}

#[test]
fn a_circular_definition() {
    let config = format!("{CONFIG}[definitions]\na = \"b\"\nb = \"2*a\"\n");
    assert_refused(&config, TABLE, "", &["`a`", "a -> b -> a", "model.toml:13:1"]);
}

#[test]
fn an_unused_parameter() {
    let config = format!("{CONFIG}spare = {{}}\n");
    assert_refused(&config, TABLE, "", &["`spare` is not used", "model.toml:12:1"]);
}

#[test]
fn a_missing_column() {
    let config = format!("{CONFIG}[observations]\nserum = {{ of = \"x\" }}\n");
    assert_refused(&config, TABLE, "", &["`table.csv` has no column `serum`", "model.toml:13:1"]);
    assert_table_refused("t,x", "t,z", &["(`x`)", "`z`", "table.csv:1:1"]);
    assert_refused(CONFIG, TABLE, "--where site=a", &["no column `site`", "--where site=a"]);
}

#[test]
fn a_missing_file() {
    assert_config_refused("table.csv", "tabel.csv", &["`tabel.csv`", "model.toml:2:8"]);
    Sandbox::new().run("check absent.toml").exits(2).complains("`absent.toml`");
}

#[test]
fn a_table_in_place_of_the_config() {
    Sandbox::with_decay().run("check decay.csv").exits(2).complains("`decay.csv` is a table");
}

#[test]
fn text_in_a_numeric_cell() {
    assert_table_refused("5.4", "high", &["`high`", "`x`", "table.csv:4:3"]);
}

#[test]
fn a_value_that_lognormal_noise_cannot_give() {
    assert_table_refused("5.4", "-0.2", &["`-0.2`", "lognormal", "table.csv:4:3", "\"normal\""]);
}

#[test]
fn no_rows() {
    assert_table_refused(TABLE, "t,x\n", &["`table.csv` has no rows"]);
    assert_refused(CONFIG, TABLE, "--set data.from=9", &["no rows from `9`", "--set data.from=9"]);
}

#[test]
fn a_formula_past_a_limit() {
    let deep = format!("{}rate{}", "(".repeat(500), ")".repeat(500));
    assert_config_refused("-rate", &deep, &["limit of 100 levels", "model.toml:5:107"]);
    let long = format!("{}rate", "x+".repeat(6000));
    assert_config_refused("-rate", &long, &["limit of 10000 characters", "model.toml:5:10006"]);
}

#[test]
fn a_grid_past_a_limit() {
    let parts = ["`1000000`", "from 1 to 4096", "--set fit.level=1000000"];
    assert_refused(CONFIG, TABLE, "--set fit.level=1000000", &parts);
    let flags = "--set fit.level=500 --set fit.kernels=exact";
    assert_refused(CONFIG, TABLE, flags, &["`fit.level` 500", "2001 times", "the limit is"]);
}

#[test]
fn a_formula_that_is_not_finite_at_the_start() {
    assert_config_refused("rate*x", "rate*log(-x)", &["`x` is not finite", "model.toml:5:1"]);
}

#[test]
fn a_fit_that_did_not_converge_says_so() {
    let command = "fit decay.toml --no-sample --set fit.recipe=paper --set fit.max_steps=1";
    Sandbox::with_decay().run(command).succeeds().complains("did not converge");
}
