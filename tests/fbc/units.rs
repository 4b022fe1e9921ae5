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
        ("T (mpg),x,u", "T (km/L),x\n292,1\n294,2\n", ["`mpg`", "`km/L`"]),
        ("T,x (bar),u", "T,x (barg)\n292,1\n294,2\n", ["`bar`", "`barg`"]),
        ("V(in),x,u", "V(m),x\n292,1\n294,2\n", ["`in`", "`m`"]),
        ("T,kg/h,u", "T,kg/s\n292,1\n294,2\n", ["`h`", "`s`"]),
        ("T,x (m),u", "T,x,unit\n292,1,ells\n294,2,ells\n", ["`m`", "`ells`"]),
        ("T,x (m),u", "T,x,unit\n292,1,m\n294,2,cm\n", ["`m`", "`cm`"]),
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
fn a_unit_may_be_stated_in_any_way_or_in_one_table_alone() {
    for (header, field) in [
        ("T,x (m),u", "T,x\n292,1\n294,2\n"),
        ("T,x,u", "T [K],x (m)\n292,1\n294,2\n"),
        ("T,x (m),u", "T,x\nK,cm\n292,100\n294,200\n"),
        ("T,x,u\n# K,m,-", "T,x\n# K,cm\n292,100\n294,200\n"),
        ("T,x/m,u", "T,x/cm\n292,100\n294,200\n"),
        ("T,x (m),u", "T,x,unit\n292,100,cm\n294,200,cm\n"),
        ("T,x (m),u", "T,x_unit,x\n292,cm,100\n294,cm,200\n"),
        ("T,x (W/mK),u", "T,x (mW/(m*K))\n292,1000\n294,2000\n"),
    ] {
        let data = scalar("", header, field);
        assert_eq!(
            (data.field().as_slice(), codes(&data)),
            (&[292.0, 294.0, 1.0, 2.0][..], vec![]),
            "{field}"
        );
    }
}

#[test]
fn dates_without_marks_and_unclear_zones_are_named() {
    let sim = wide("T,day,u", |id, x, u| format!("{},20240{id}15,{u}", 290.0 + x * u));
    assert_eq!(
        codes(&read("", &sim, "T,day\n292,20240131\n294,20240201\n", "").unwrap().0),
        ["units"]
    );
    let sim = wide("T,day,u", |id, x, u| format!("{},2024-03-0{id} 10:00,{u}", 290.0 + x * u));
    let refusal = read("", &sim, "T,day\n292,2024-03-02 10:00 IST\n", "").unwrap_err().to_string();
    assert!(refusal.contains("the zone `IST`"), "{refusal}");
}

#[test]
fn a_curve_and_its_index_are_converted() {
    let sim = long("x,u,t (h),v (V)", |_, x, u, t| format!("{x},{u},{t},{}", v(x, u, t)));
    let with = |index: &str, field: &str| {
        read(&format!("[columns]\nindex = '{index}'"), &sim, field, "").unwrap().0
    };
    let expected = contents(&with("t (h)", "x,t (h),v (V)\n1,0.5,3.5\n2,2,7\n"));
    let listed = "x,t,variable,value,unit\n1,0.5,v,3500,mV\n2,2,v,7000,mV\n";
    assert_eq!(contents(&with("t", listed)), expected);
    assert_eq!(
        contents(&with("t", "x,t,v\n1,0:30:00,3.5\n2,2:00:00,7\n")),
        contents(&with("t", "x,t (h),v\n1,0:30:00,3.5\n2,2:00:00,7\n"))
    );
    for index in ["t (h)", "t (min)", "t"] {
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

#[test]
fn durations_meet_numbers_that_have_a_unit_of_time() {
    let sim = long("x,u,t (h),v", |_, x, u, t| format!("{x},{u},{t},{}", v(x, u, t)));
    let field = "x,t (h),v\n1,0 days 00:30:00,3.5\n2,PT2H,7\n";
    let data = read("[columns]\nindex = 't (h)'", &sim, field, "").unwrap().0;
    assert_eq!(data.responses()[0].grid().unwrap(), [0.0, 0.5 / 24.0, 1.0 / 24.0, 2.0 / 24.0]);
    assert_eq!([0, 1].map(|row| data.output(row).index.unwrap()), [0.5 / 24.0, 2.0 / 24.0]);
}

#[test]
fn times_with_and_without_an_offset_need_a_zone() {
    let at = |t: f64| format!("2023-07-14 {:02}:00", 6.0 * t);
    let curves = long("x,u,t,v", |_, x, u, t| format!("{x},{u},{},{}", at(t), v(x, u, t)));
    let scalars =
        wide("v,x,u,t", |id, x, u| format!("{},{x},{u},{}", v(x, u, 1.0), at((id % 3) as f64)));
    let field = "v,x,t\n3.5,1,2023-07-14 06:00+02:00\n5,2,2023-07-14 12:00+02:00\n";
    for (zone, hours) in [("", 4.0), ("local", 6.0), ("UTC", 4.0), ("-01:00", 3.0)] {
        let key = if zone.is_empty() { String::new() } else { format!("time_zone = '{zone}'") };
        let long = read(&format!("[columns]\nindex = 't'\n{key}"), &curves, field, "").unwrap().0;
        let scalar = read(&format!("[columns]\n{key}"), &scalars, field, "").unwrap().0;
        assert_eq!([long.output(0).index.unwrap(), scalar.field()[(0, 2)]], [hours / 24.0; 2]);
        assert_eq!(
            [&long, &scalar].map(|data| codes(data).contains(&"offset")),
            [zone.is_empty(); 2]
        );
    }
}

#[test]
fn a_fit_remembers_that_its_times_had_an_offset() {
    let desk = Desk::empty();
    let at = |hour: usize| format!("2023-07-14T{hour:02}:00+02:00");
    desk.write("sim.csv", wide("y,t,u", |id, x, u| format!("{},{},{u}", x * u, at(id))));
    desk.write("field.csv", format!("y,t\n2,{}\n3,{}\n", at(2), at(5)));
    assert!(!desk.ok(&format!("optimize {DATA} --out fit")).err.contains("[offset]"));
    let warns = |time: &str, flag: &str| {
        desk.write("at.csv", format!("t\n{time}\n"));
        desk.ok(&format!("predict fit --at at.csv {flag}")).err.contains("[offset]")
    };
    let plain = "2023-07-14T03:00";
    assert_eq!(
        [warns(&at(3), ""), warns(plain, ""), warns(plain, "--time-zone UTC")],
        [false, true, false]
    );
}
