//! Tables whose units differ.

use fbc::Data;

use crate::layouts::{contents, long, read, v, wide};
use crate::*;

fn scalar(config: &str, header: &str, field: &str) -> Data {
    let sim = wide(header, |_, x, u| format!("{},{x},{u}", 290.0 + x * u));
    read(config, &sim, field, "").unwrap().0
}

fn codes(data: &Data) -> Vec<&str> {
    data.warnings().iter().map(fbc::Warning::code).collect()
}

#[test]
fn the_field_and_its_noise_are_converted_to_the_units_of_the_runs() {
    let known = "[model]\nnoise_sd = 'err'";
    for (config, header, field) in [
        ("[model]\nnoise_sd = 0.5", "T,x,u\nK,m,s", "T,x\n°C,mm\n18.85,1100\n20.85,2000\n"),
        ("[model]\nnoise_sd = 0.9", "T (K),x [m],u", "T (degF),x [cm]\n65.93,110\n69.53,200\n"),
        ("[model]\nnoise_sd = 500", "T/K,x/m,u", "x/km,T/mK\n0.0011,292000\n0.002,294000\n"),
        (known, "T,x,u\nK,m,s", "T,x,err\ndeg C,metres,mK\n18.85,1.1,500\n20.85,2,500\n"),
        (
            "[model]\nnoise_sd = 0.5\n[columns]\nby_position = true",
            "T (K),x (m),u",
            "t (C),d (mm)\n18.85,1100\n20.85,2000\n",
        ),
    ] {
        let data = scalar(config, header, field);
        assert_eq!(data.field().as_slice(), [292.0, 294.0, 1.1, 2.0], "{field}");
        assert!(data.noise_sd().unwrap().iter().all(|sd| (sd - 0.5).abs() < 1e-12), "{field}");
        assert!(
            codes(&data).is_empty() && data.unit("T").is_none_or(|unit| unit == "K"),
            "{field}"
        );
    }
    let filled = scalar("", "T,x,u\nK,m,s", "T,x\n°C,m\n18.85,1\n-999,2\n19,1\n");
    assert_eq!(filled.missing_observations(), 1);
}

#[test]
fn units_that_cannot_be_converted_are_both_named() {
    for (header, field, [ours, theirs]) in [
        ("T,x,u\nK,m,s", "T,x\nK,ells\n292,1\n294,2\n", ["`m`", "`ells`"]),
        ("T (K),x,u", "T (V),x\n292,1\n294,2\n", ["`K`", "`V`"]),
        ("dT (K),x,u", "dT (°C),x\n292,1\n294,2\n", ["`K`", "`°C`"]),
    ] {
        let data = scalar("", header, field);
        let said = data.warnings()[0].to_string();
        assert!(
            codes(&data) == ["units"] && said.contains(ours) && said.contains(theirs),
            "{said}"
        );
        assert_eq!(data.field().as_slice(), [292.0, 294.0, 1.0, 2.0]);
    }
    assert!(codes(&scalar("", "y (model),x,u", "y (m),x\n292,1\n294,2\n")).is_empty());
}

#[test]
fn a_curve_and_its_index_are_converted() {
    let sim = long("x,u,t (h),v (V)", |_, x, u, t| format!("{x},{u},{t},{}", v(x, u, t)));
    let with = |index: &str, field: &str| {
        read(&format!("[columns]\nindex = '{index}'"), &sim, field, "").unwrap().0
    };
    let expected = contents(&with("t (h)", "x,t (h),v (V)\n1,0.5,3.5\n2,2,7\n"));
    for index in ["t (h)", "t (min)"] {
        assert_eq!(contents(&with(index, "x,t (min),v (mV)\n1,30,3500\n2,120,7000\n")), expected);
    }
    assert_eq!(contents(&with("t (h)", "x,v (mV)@0.5,v (mV)@2\n1,3500,\n2,,7000\n")), expected);
}

#[test]
fn further_tables_are_converted_too() {
    let desk = Desk::with_example("ball --runs 15 --sites 4");
    for file in ["sim.csv", "field.csv"] {
        desk.write(file, desk.read(file).replacen("t,h", "t,h (m)", 1));
    }
    desk.ok(&format!("optimize {DATA} --out fit"));
    let predict = |at: &str| {
        desk.write("at.csv", at);
        desk.ok("predict fit --at at.csv")
    };
    let expected = predict("h (m)\n1.5\n").out;
    assert_eq!([predict("h [mm]\n1500\n").out, predict("h (m)\ncm\n150\n").out], [&*expected; 2]);
    assert!(predict("h (m)\nells\n1.5\n").err.contains("[units]"));
}
