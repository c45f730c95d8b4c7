//! Parameter sets as people paste them, and what tells a text from a capture.

use std::fs;

use crate::common::*;
use base64::{Engine, engine::general_purpose::STANDARD};
use itertools::Itertools;
use rpsopt::{ErrorKind, Format, Input, Inspection, Options, Source, Template};

const SPS: &str = "42010101600000030000030000030000030099a00280802d168d52bb22baad92a977350101010080";
const BASE64: &str = "QgEBAWAAAAMAAAMAAAMAAAMAmaACgIAtFo1SuyK6rZKpdzUBAQEAgA==";

fn inspect(source: Source<'_>) -> rpsopt::Result<Inspection> {
    rpsopt::inspect(source, &Default::default())
}

fn sps() -> Vec<u8> {
    (0..SPS.len() / 2).map(|i| u8::from_str_radix(&SPS[2 * i..2 * i + 2], 16).unwrap()).collect()
}

fn hex(bytes: &[u8], between: &str) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).join(between)
}

fn shown(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| if (32..127).contains(&byte) { char::from(byte) } else { '.' }).collect()
}

/// `row` takes an offset and the bytes there.
fn dump(bytes: &[u8], width: usize, row: impl Fn(usize, &[u8]) -> String) -> String {
    bytes.chunks(width).enumerate().map(|(i, bytes)| row(i * width, bytes) + "\n").collect()
}

fn xxd(bytes: &[u8]) -> String {
    dump(bytes, 16, |at, row| {
        format!("{at:08x}: {:40} {}", row.chunks(2).map(|pair| hex(pair, "")).join(" "), shown(row))
    })
}

/// As `--hex` and as a file, it gives the SPS, and not a byte more: that would be a warning.
#[track_caller]
fn assert_is_the_sps(text: &str) {
    let expected = inspect(Source::hex(SPS).unwrap()).unwrap();
    assert_eq!((expected.sps_sets.len(), expected.sps_rps_bits), (4, 40));
    for source in [Source::hex(text), Ok(Source::reader("paste.txt", text.as_bytes()))] {
        let found = source.and_then(inspect).unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!((&found.sps_sets, found.sps_units, found.slices), (&expected.sps_sets, 1, 0), "{text}");
        assert_eq!(found.warnings, [""; 0], "{text}");
    }
}

#[test]
fn lists_and_literals_are_read() {
    let sps = sps();
    let each = |show: &dyn Fn(u8) -> String, between| sps.iter().map(|&byte| show(byte)).join(between);
    let python = |byte: u8| if (32..127).contains(&byte) { char::from(byte).into() } else { format!("\\x{byte:02x}") };
    for text in [
        hex(&sps, ":"),
        hex(&sps, "-").to_uppercase(),
        format!("SPS: {}", hex(&sps, " ")),
        format!("12:30:01.250 [video] sps (40 bytes) = {SPS}"),
        format!("\"{SPS}\""),
        format!("00000001 {}", hex(&sps, " ")),
        format!("00000028 {}", hex(&sps, " ")),
        format!("6001 0028 {SPS}"),
        format!("<{}>", sps.chunks(4).map(|word| hex(word, "")).join(" ")),
        dump(&sps, 8, |_, row| hex(row, " ")),
        dump(&sps, 16, |_, row| row.chunks(2).map(|word| hex(word, "")).join(" ")),
        format!("[{}]", each(&|byte| byte.to_string(), " ")),
        format!("[0, 0, 0, 1, {}]", each(&|byte| byte.to_string(), ", ")),
        format!("byte[] sps = new byte[] {{{}}};", each(&|byte| byte.cast_signed().to_string(), ", ")),
        format!("{{{}}}", each(&|byte| format!("(byte) 0x{byte:02X}"), ", ")),
        format!(
            "/* 720p */\nstatic const uint8_t sps[40] = {{ // 42\n{} }};",
            each(&|byte| format!("{byte:#x}"), ",\n")
        ),
        format!("const SPS: [u8; 40] = [{}];", each(&|byte| format!("{byte:#04x}u8"), ", ")),
        format!("sps = bytearray(b'{}')", each(&python, "")),
        format!("\"{}\"", each(&|byte| format!("\\{byte:03o}"), "\"\n\"")),
        each(&|byte| format!("\\x{byte:02x}"), ""),
        BASE64.trim_end_matches('=').into(),
        format!("application/x-rtp,sprop-sps={BASE64},encoding-name=H265"),
        format!("{}\n{}", &BASE64[..30], &BASE64[30..]),
        format!("\"sps\": \"{BASE64}\","),
        format!(
            "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H265/90000\r\na=fmtp:96 sprop-sps={BASE64}\r\na=control:1\r\n"
        ),
        format!("application/x-rtp, sprop-sps=(string)\"{}\", payload=(int)96", BASE64.replace('=', "\\=")),
    ] {
        assert_is_the_sps(&text);
    }
}

#[test]
fn offsets_and_the_text_beside_a_dump_are_never_data() {
    let sps = sps();
    let words =
        |row: &[u8], size| row.chunks(size).map(|word| hex(&word.iter().rev().copied().collect_vec(), "")).join(" ");
    let dumps = [
        xxd(&sps),
        format!("[STREAM]\nindex=0\nextradata=\n{}\nextradata_size=40\n[/STREAM]", xxd(&sps)),
        dump(&sps, 16, |at, row| format!("{at:08x}  {:48}  |{}|", hex(row, " "), shown(row))) + "00000028",
        dump(&sps, 16, |at, row| format!("{:04x}   {:48}  {}", at + 0x30, hex(row, " "), shown(row))),
        dump(&sps, 64, |at, row| format!("{:04x}: {}", at + 0x4201, hex(row, " "))),
        dump(&sps, 16, |at, row| format!("{at:07o} {}", hex(row, " "))) + "0000050",
        dump(&sps, 16, |at, row| format!("{at:07x} {}", words(row, 2))) + "0000028",
        dump(&sps, 16, |at, row| format!("{at:08x}: {}  {}", words(row, 4), shown(row))),
        dump(&sps, 10, |at, row| format!("{at:04}: {}", hex(row, " "))),
        dump(&sps, 16, |at, row| format!("{at:02x}: {}", hex(row, " "))),
        dump(&sps, 8, |at, row| format!("{:#x} <sps+{at}>:\t0x{}", at + 0x5555_8013, hex(row, "\t0x"))),
        dump(&sps, 16, |at, row| format!("06-01 12:30:01.250  812  812 I Codec: {at:08x}:  {}", hex(row, " "))),
        // Its first word is 42010000.
        dump(&[&[0, 0, 1][..], &sps].concat(), 16, |at, row| format!("{at:08x}: {}", words(row, 4))),
        // A `*` stands for rows of zeros.
        format!(
            "0000 {}\n*\n{}",
            hex(&[0; 16], " "),
            dump(&[&[1][..], &sps].concat(), 16, |at, row| format!("{:04x} {}", at + 64, hex(row, " ")))
        ),
    ];
    dumps.iter().for_each(|text| assert_is_the_sps(text));
    // A shell joins the lines of an unquoted paste.
    [0, 2, 3].into_iter().for_each(|i| assert_is_the_sps(&dumps[i].split_whitespace().join(" ")));

    // The last row's text, `ab`, reads as hexadecimal too.
    let stream = [&[0, 0, 1][..], &sps, b"\0\0\x01\x4e\x01ab"].concat();
    assert_eq!(inspect(Source::hex(&xxd(&stream)).unwrap()).unwrap().bytes, 50);

    let without_row = dumps[0].lines().step_by(2).join("\n");
    assert_has(&refusal(&["inspect", "--hex", &without_row]), &["has 16 bytes", "`00000020:`", "every row"]);
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn the_shared_pastes_are_read() {
    for file in files(&shared("cases/pastes"), "txt") {
        assert_is_the_sps(&fs::read_to_string(file).unwrap());
    }
}

#[test]
fn what_rpsopt_writes_it_reads_also_as_a_template() {
    let (input, mut options) = (Input::load(path("configs/ra8.toml")).unwrap(), Options::default());
    options.effort = 0;
    let stream = fs::read(path("tests/fixtures/cbr-hrd.265")).unwrap();
    let plan_from = |source| Template::read(source).unwrap().optimize(&input, &options).unwrap();
    let plan = plan_from(Source::reader("stream", &stream[..]));
    let [annexb, hvcc, sdp] =
        [Format::Annexb, Format::Hvcc, Format::Sdp].map(|format| plan.emit(format).unwrap().bytes);
    let units = report(&plan)["parameter_sets"].clone();
    let boxed = [&(hvcc.len() as u32 + 8).to_be_bytes()[..], b"hvcC", &hvcc].concat();
    let texts = [
        plan.to_json(),
        units.to_string(),
        units.as_array().unwrap().iter().map(|unit| unit.as_str().unwrap()).join(" "),
        text(&sdp),
        xxd(&annexb),
        xxd(&boxed),
        format!("video/x-h265, codec_data=(buffer){}", hex(&hvcc, "")),
        STANDARD.encode(&hvcc),
    ];
    let files = [&annexb[..], &hvcc, &boxed, &boxed[4..]].into_iter().chain(texts.iter().map(String::as_bytes));
    let pastes = texts.iter().map(|text| Source::hex(text).unwrap());
    for (number, source) in files.map(|bytes| Source::reader("file", bytes)).chain(pastes).enumerate() {
        assert_eq!(plan_from(source).emit(Format::Annexb).unwrap().bytes, annexb, "form {number}");
    }
    assert_eq!(inspect(Source::reader("record", &hvcc[..])).unwrap().bytes, hvcc.len() as u64);
}

#[test]
fn what_is_no_paste_is_named() {
    let scratch = Scratch::new();
    for (content, part) in [
        ("", "it is empty"),
        (" \n", "it is empty"),
        ("[gop]\nsize = 8\n", "rpsopt optimize"),
        ("[[set]]\nrefs = [-1, -2, -3, -4]\n", "rpsopt optimize"),
        ("GOPSize : 4\nFrame1: B 1 1\n", "rpsopt optimize"),
        ("v=0\nm=video 0 RTP/AVP 96\n", "no sprop-sps"),
        ("a=fmtp:96 sprop-parameter-sets=Z0IAH5WoFAFuQA==,aM48gA==", "H.264"),
        ("67 64 00 28 ac", "H.264"),
        ("a=fmtp:96 sprop-sps=QgE*", "is not Base64"),
        ("[]", "no bytes"),
        ("42 01 010", "odd number"),
        ("#EXTM3U\n#EXTINF:2.0,\nh0.ts\n", "segments are missing"),
        ("Dear reader", "`Dear` is not hexadecimal"),
    ] {
        assert_has(&refusal(&["inspect", &scratch.write("in.txt", content)]), &["in.txt: ", part, "help: "]);
    }
    assert_has(&refusal(&["rewrite", &scratch.write("empty.265", ""), "-n"]), &["it is empty"]);
}

#[test]
fn a_capture_is_a_stream_whatever_it_starts_with() {
    let stream = fs::read(path("tests/fixtures/no-timing.265")).unwrap();
    let slices = inspect(Source::reader("whole", &stream[..])).unwrap().slices;
    let packet_like = [&b"G\x11\x22\x33"[..], &[0x55; 184]].concat();
    for start in [
        vec![0xff; 2 << 20],
        vec![0x47; 5000],
        packet_like.repeat(40),
        packet_like,
        b"x265 (build 199) - options: no-early-skip\n".repeat(200),
        b"no-tskip rdoq-level=0".to_vec(),
        b"\xff\xfe\x12\xd8\x34".to_vec(),
        b"a\0b\0\x80".to_vec(),
    ] {
        let found = inspect(Source::reader("capture", &[&start[..], &stream].concat()[..])).unwrap();
        assert_eq!(found.slices, slices);
        assert_has(&found.warnings.concat(), &["starts inside", &format!("{} bytes", start.len())]);
    }
}

#[test]
fn a_description_is_text_whatever_its_comments_look_like() {
    // In UTF-16 the last has the bytes of a start code and a NAL unit header.
    for comment in ["# a free text\n".into(), format!("#{:186}\n", "G,0").repeat(30), "# a\u{100}\u{102}\n".to_owned()]
    {
        let toml = format!("{comment}[[set]]\nrefs = [-1]\n");
        let wide = |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{toml}").encode_utf16().flat_map(bytes).collect_vec();
        for bytes in [toml.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            Input::read("gop", &bytes[..]).unwrap();
            assert_eq!(inspect(Source::reader("gop", &bytes[..])).unwrap_err().kind(), ErrorKind::InvalidInput);
        }
    }
}
