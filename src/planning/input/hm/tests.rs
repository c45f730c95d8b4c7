use crate::{
    planning::input::{Content, Input},
    support::error::{Diagnostic, Error, ErrorKind, Result},
};

const GOP: &str = "# Two pictures\nIntraPeriod : 8\nGOPSize : 2\n\
                   Frame1: B 2 1 0.5 0 0 0 1 1 -2 0\nFrame2: B 1 2 0.5 0 0 1 1 2 -1 1 0\n";
const CLIP: &str = "InputFile : clip.yuv\nSourceWidth : 416\nSourceHeight : 240\nFramesToBeEncoded : 17";
const VVC_ROW: &str = "Frame1 : B 1 5 -6.5 0.2 0 0 1.0 0 0 0 0 0 0 0 2 2 1 9 2 2 1 9\n";

/// The files are a.cfg, b.cfg and so on.
fn read(texts: &[&str]) -> Result<Input> {
    Input::from_texts(
        &('a'..).zip(texts).map(|(name, text)| (format!("{name}.cfg"), text.to_string())).collect::<Vec<_>>(),
    )
}

fn fault(texts: &[&str]) -> String {
    read(texts).unwrap_err().to_string()
}

#[test]
fn later_files_override() {
    let sequence = |texts: &[&str]| {
        let input = read(texts).unwrap();
        let Content::Gop(gop) = input.content else { panic!("no GOP") };
        (input.video.width, gop.sequence.frames, gop.sequence.intra_period, gop.structure.size(), input.warnings)
    };
    assert_eq!(sequence(&[CLIP, GOP]), (416, Some(17), Some(8), 2, vec![]));
    assert_eq!(sequence(&[GOP, CLIP, "IntraPeriod : 4"]), (416, Some(17), Some(4), 2, vec![]));
    assert_eq!(sequence(&["IntraPeriod : nonsense", "", GOP]), (1920, None, Some(8), 2, vec![]));
    // The row that is left over from the larger GOP is no mistake.
    assert_eq!(sequence(&[GOP, "GOPSize : 1\nFrame1: P 1 1 0.5 0 0 0 1 1 -1 0"]), (1920, None, Some(8), 1, vec![]));
}

#[test]
fn faults_and_warnings_name_their_own_file_and_line() {
    assert!(fault(&[CLIP, GOP, "\nIntraPeriod : x"]).starts_with("c.cfg: line 2: IntraPeriod is `x`"));
    assert!(fault(&["SourceWidth : -5", GOP]).starts_with("a.cfg: line 1: SourceWidth"));
    assert!(fault(&[CLIP, "", &GOP.replace("-1 1 0", "-1")]).starts_with("c.cfg: line 5: the row ends"));
    assert!(fault(&[CLIP, CLIP]).starts_with("a.cfg + b.cfg: there is no GOPSize"));
    // These come from the checks of a GOP, which know only lines.
    let twice = fault(&[CLIP, GOP, "Frame2: B 2 2 0.5 0 0 1 1 1 -2 0"]);
    assert!(twice.starts_with("c.cfg: line 1: POC 2 is listed twice, first on line 4 of b.cfg"), "{twice}");
    let dropped = fault(&[CLIP, GOP, "\n\nFrame1: B 2 1 0.5 0 0 0 1 2 -2 -6 0"]);
    assert!(dropped.starts_with("c.cfg: line 3: POC 2 uses -6") && dropped.contains("(line 5 of b.cfg)"), "{dropped}");

    let input = read(&[CLIP, &format!("{GOP}Frame3: B 3")]).unwrap();
    assert_eq!(input.warnings, ["b.cfg: line 6: rows past GOPSize 2 are ignored, as in HM"]);
    let Content::Gop(gop) = &input.content else { panic!("no GOP") };
    let later = Diagnostic::new("a fault", "a cure").at(gop.structure.rows()[1].line);
    assert!(input.locate(later.into()).to_string().starts_with("b.cfg: line 5: a fault"));
    assert!(input.locate(Error::new("a fault", "a cure")).to_string().starts_with("a.cfg + b.cfg: a fault"));
}

#[test]
fn toml_and_vvc_among_several_files_are_named() {
    for toml in ["[gop]\nstructure = 'low-delay' # size: 4", "gop.structure = 'low-delay'"] {
        let error = read(&[GOP, toml]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Usage);
        assert!(error.to_string().starts_with("b.cfg: a TOML file cannot be one of several"));
    }
    assert!(fault(&[CLIP, &format!("GOPSize : 1\n{VVC_ROW}"), CLIP]).starts_with("b.cfg: this is a VVC"));
}

#[test]
fn files_without_an_hevc_gop_are_told_from_those_with_a_broken_one() {
    let why = |text: &str| crate::planning::input::why_no_gop("x.cfg", text);
    for text in [CLIP, "", "GOPSize : 8", "set timeout=5\nmenuentry 'Linux' {\n}", "[metadata]\nname = x", "GOPSize 16"]
    {
        assert!(why(text).is_some_and(|why| !why.contains("VVC")), "{text}");
    }
    for text in [VVC_ROW, "GOPSize : 32\nDualITree : 1", "IntraPeriod : 1\r\nGOPSize : 1\r\nLMCSEnable : 1"] {
        assert!(why(text).is_some_and(|why| why.contains("VVC")), "{text}");
    }
    let broken = [GOP.replace("GOPSize :", "GOPSize ="), GOP.replace("-2 0", "x"), "[gop]\nsize = 'x'".into()];
    let whole = [
        GOP.into(),
        format!("CTUSize : 128\n{GOP}"),
        "IntraPeriod : 1\nGOPSize : 1".into(),
        "[[set]]\nrefs = [-1]".into(),
    ];
    broken.iter().chain(&whole).for_each(|text| assert_eq!(why(text), None, "{text}"));
}
