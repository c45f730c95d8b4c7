//! An MP4 muxer for the layouts that FFmpeg does not write. It shares no code with rpsopt, so a rewritten file can be
//! compared with what it makes of the rewritten stream.
#![allow(dead_code)]

use std::collections::HashMap;

/// Pictures in a chunk or a fragment.
const GROUP: usize = 5;
/// The other track has one sample for each group.
pub const SOUND: &[u8] = b"the other track's sample";

/// What the offsets of a fragment count from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Base {
    Explicit,
    Moof,
    /// The end of the data before.
    Implied,
}

#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub entry: Option<&'static [u8; 4]>,
    pub length_size: Option<usize>,
    pub moov_first: bool,
    /// 64-bit sizes and offsets.
    pub wide: bool,
    /// The last `mdat` has the size 0.
    pub open_ended: bool,
    /// `stz2`.
    pub compact: bool,
    /// Each chunk has its own `mdat`, and the last comes first.
    pub scattered: bool,
    /// A zero after each unit.
    pub zeros: bool,
    /// `subs`, `iloc` and `saio`; with fragments, also `sidx`, `ssix` and `mfra`.
    pub indexes: bool,
    pub fragments: Option<Base>,
    /// Unused bytes after the first chunk.
    pub hole: u64,
    /// The other track's samples, or the item, are the first picture's bytes.
    pub shared_by: Option<&'static str>,
    /// The other track refers to the video in this way.
    pub reference: Option<&'static [u8; 4]>,
    /// One more box at the end of a parent, or of the file: its type and its bytes.
    pub extra: Option<(&'static str, &'static [u8; 4], Vec<u8>)>,
    /// After those bytes, it has the offset of the second chunk.
    pub extra_points: bool,
}

struct Sample {
    entry: usize,
    units: Vec<Vec<u8>>,
}

pub fn units(stream: &[u8]) -> Vec<Vec<u8>> {
    let starts: Vec<_> = memchr::memmem::find_iter(stream, &[0, 0, 1]).chain([stream.len()]).collect();
    let trimmed = |unit: &[u8]| unit[..=unit.iter().rposition(|&byte| byte != 0).unwrap()].to_vec();
    starts.windows(2).map(|pair| trimmed(&stream[pair[0] + 3..pair[1]])).collect()
}

/// The units of each picture.
pub fn pictures(stream: &[u8]) -> Vec<Vec<Vec<u8>>> {
    let mut pictures = Vec::<Vec<Vec<u8>>>::new();
    for unit in units(stream) {
        let opens = matches!(unit[0] >> 1, 32..=35 | 39) || unit[0] >> 1 < 32 && unit[2] >= 0x80;
        if pictures.last().is_none_or(|last| opens && last.iter().any(|unit| unit[0] >> 1 < 32)) {
            pictures.push(Vec::new());
        }
        pictures.last_mut().unwrap().push(unit);
    }
    pictures
}

/// A place in the file: a name and a number.
type Label = (&'static str, usize);
const ORIGIN: Label = ("origin", 0);

struct Muxer<'a> {
    layout: &'a Layout,
    bytes: Vec<u8>,
    /// Where in `bytes` the hole is.
    hole_at: Option<usize>,
    labels: HashMap<Label, u64>,
    /// Those of the run before, which are all right.
    known: HashMap<Label, u64>,
    boxes: usize,
    records: Vec<Vec<Vec<u8>>>,
}

/// The file. Parameter sets that differ from those before start a sample description.
pub fn mux(stream: &[u8], layout: &Layout) -> Vec<u8> {
    mux_around_hole(stream, layout).concat()
}

/// The bytes before the hole, and after.
pub fn mux_around_hole(stream: &[u8], layout: &Layout) -> [Vec<u8>; 2] {
    let (mut records, mut samples, mut entry) = (Vec::new(), Vec::new(), 0);
    for mut units in pictures(stream) {
        let sets: Vec<_> = units.iter().take_while(|unit| (32..=34).contains(&(unit[0] >> 1))).cloned().collect();
        if !sets.is_empty() && records.get(entry) != Some(&sets) {
            units.drain(..sets.len());
            entry = records.iter().position(|record| *record == sets).unwrap_or(records.len());
            records.extend((entry == records.len()).then_some(sets));
        }
        samples.push(Sample { entry, units });
    }
    let groups: Vec<_> = samples.chunk_by(|a, b| a.entry == b.entry).flat_map(|run| run.chunks(GROUP)).collect();
    let run = |known| {
        let (bytes, labels, records) = (Vec::new(), HashMap::new(), records.clone());
        let mut muxer = Muxer { layout, bytes, hole_at: None, labels, known, boxes: 0, records };
        muxer.file(&groups);
        muxer
    };
    let mut muxer = run(run(HashMap::new()).labels);
    let after = muxer.bytes.split_off(muxer.hole_at.unwrap_or(0));
    [muxer.bytes, after]
}

impl Muxer<'_> {
    fn mark(&mut self, label: Label) {
        self.labels.insert(label, self.bytes.len() as u64 + self.hole_at.map_or(0, |_| self.layout.hole));
    }

    fn int(&mut self, width: usize, value: usize) {
        self.bytes.extend(&(value as u64).to_be_bytes()[8 - width..]);
    }

    fn words(&mut self, values: &[usize]) {
        values.iter().for_each(|&value| self.int(4, value));
    }

    fn distance(&mut self, width: usize, from: Label, to: Label) {
        let place = |label| self.known.get(&label).copied().unwrap_or(0);
        self.int(width, place(to).wrapping_sub(place(from)) as usize);
    }

    fn atom(&mut self, kind: &[u8; 4], body: impl FnOnce(&mut Self)) {
        self.boxes += 1;
        let (start, end, is_mdat) = (("box", self.boxes), ("end of box", self.boxes), kind == b"mdat");
        self.mark(start);
        match self.layout {
            Layout { open_ended: true, .. } if is_mdat => self.int(4, 0),
            Layout { wide: true, .. } if is_mdat || kind == b"moov" => self.int(4, 1),
            _ => self.distance(4, start, end),
        }
        let is_wide = self.bytes.ends_with(&[0, 0, 0, 1]);
        self.bytes.extend(kind);
        if is_wide {
            self.distance(8, start, end);
        }
        body(self);
        self.extra(str::from_utf8(kind).unwrap());
        self.mark(end);
    }

    fn leaf(&mut self, kind: &[u8; 4], words: &[usize]) {
        self.atom(kind, |m| m.words(words));
    }

    fn extra(&mut self, parent: &str) {
        if let Some((_, kind, bytes)) = self.layout.extra.as_ref().filter(|extra| extra.0 == parent) {
            self.atom(kind, |m| {
                m.bytes.extend(bytes);
                if m.layout.extra_points {
                    m.distance(4, ORIGIN, ("video", 1));
                }
            });
        }
    }

    fn stored(&self, unit: &[u8]) -> usize {
        self.layout.length_size.unwrap_or(4) + unit.len() + usize::from(self.layout.zeros)
    }

    fn sizes<'s>(&self, samples: impl IntoIterator<Item = &'s Sample>) -> Vec<usize> {
        samples.into_iter().map(|sample| sample.units.iter().map(|unit| self.stored(unit)).sum()).collect()
    }

    /// Where the other track's sample or the item is.
    fn data_of(&self, user: &'static str, group: usize) -> Label {
        if self.layout.shared_by == Some(user) { ("video", 0) } else { ("sound", group) }
    }

    fn file(&mut self, groups: &[&[Sample]]) {
        let layout = self.layout;
        self.atom(b"ftyp", |m| m.bytes.extend(b"isom\0\0\0\0isomiso6"));
        if layout.indexes {
            self.atom(b"meta", |m| {
                m.int(4, 0);
                m.atom(b"iloc", |m| {
                    m.words(&[1 << 24, 0x4480_0001, 0x0001_0000]);
                    m.int(2, 0);
                    m.distance(8, ORIGIN, m.data_of("item", 0));
                    m.int(2, 1);
                    m.distance(4, m.data_of("item", 0), m.data_of("item", 1));
                    m.int(4, SOUND.len());
                });
            });
        }
        if let Some(base) = layout.fragments {
            self.moov(&[]);
            self.fragments(groups, base);
        } else {
            if layout.moov_first {
                self.moov(groups);
            }
            match layout.scattered {
                true => groups.iter().enumerate().rev().for_each(|(i, group)| self.atom(b"mdat", |m| m.data(i, group))),
                false => self.atom(b"mdat", |m| groups.iter().enumerate().for_each(|(i, group)| m.data(i, group))),
            }
            if !layout.moov_first {
                self.moov(groups);
            }
        }
        self.extra("file");
    }

    fn data(&mut self, index: usize, group: &[Sample]) {
        self.mark(("video", index));
        for unit in group.iter().flat_map(|sample| &sample.units) {
            let zeros = usize::from(self.layout.zeros);
            self.int(self.layout.length_size.unwrap_or(4), unit.len() + zeros);
            self.bytes.extend(unit);
            self.int(zeros, 0);
        }
        self.mark(("sound", index));
        self.bytes.extend(SOUND);
        self.hole_at.get_or_insert(self.bytes.len());
    }

    fn moov(&mut self, groups: &[&[Sample]]) {
        self.atom(b"moov", |m| {
            m.leaf(b"mvhd", &[&[0, 0, 0, 1000][..], &[0; 21]].concat());
            for (id, handler) in [(1, b"vide"), (2, b"meta")] {
                m.atom(b"trak", |m| {
                    m.leaf(b"tkhd", &[&[3, 0, 0, id][..], &[0; 17]].concat());
                    if let Some(kind) = m.layout.reference.filter(|_| id == 2) {
                        m.atom(b"tref", |m| m.leaf(kind, &[1]));
                    }
                    m.atom(b"mdia", |m| {
                        m.leaf(b"mdhd", &[0, 0, 0, 25, 0, 0]);
                        m.leaf(b"hdlr", &[0, 0, u32::from_be_bytes(*handler) as usize, 0, 0, 0, 0]);
                        m.atom(b"minf", |m| m.atom(b"stbl", |m| m.stbl(id == 1, groups)));
                    });
                });
            }
            if m.layout.fragments.is_some() {
                m.atom(b"mvex", |m| (1..=2).for_each(|id| m.leaf(b"trex", &[0, id, 1, 1, SOUND.len(), 0])));
            }
            m.atom(b"udta", |_| {});
        });
    }

    fn entry(&mut self, record: &[Vec<u8>]) {
        let kind = self.layout.entry.unwrap_or(b"hev1");
        self.atom(kind, |m| {
            m.words(&[0, 1, 0, 0, 0, 0, 192 << 16 | 128]);
            m.bytes.extend([0; 50]);
            m.atom(b"hvcC", |m| {
                m.words(&[0x0101_6000, 0, 0, 0x1ef0_00fc, 0xfdf8_f800]);
                m.int(3, (0x0c + m.layout.length_size.unwrap_or(4) - 1) << 8 | 3);
                for array in record.chunk_by(|a, b| a[0] == b[0]) {
                    m.int(3, usize::from(array[0][0] >> 1) << 16 | array.len());
                    for unit in array {
                        m.int(2, unit.len());
                        m.bytes.extend(unit);
                    }
                }
            });
            if kind == b"encv" {
                m.atom(b"sinf", |m| m.atom(b"frma", |m| m.bytes.extend(b"hvc1")));
            }
        });
    }

    fn stbl(&mut self, is_video: bool, groups: &[&[Sample]]) {
        let (layout, samples) = (self.layout, groups.iter().copied().flatten());
        self.atom(b"stsd", |m| {
            m.words(&[0, if is_video { m.records.len() } else { 1 }]);
            match is_video {
                true => m.records.clone().iter().for_each(|record| m.entry(record)),
                false => m.leaf(b"mett", &[0, 1, 0]),
            }
        });
        let sizes = if is_video { self.sizes(samples.clone()) } else { vec![SOUND.len(); groups.len()] };
        self.leaf(b"stts", &[0, 1, sizes.len(), 1]);
        self.atom(b"stsc", |m| {
            m.words(&[0, groups.len()]);
            for (i, group) in groups.iter().enumerate() {
                m.words(&if is_video { [i + 1, group.len(), group[0].entry + 1] } else { [i + 1, 1, 1] });
            }
        });
        match common(&sizes) {
            _ if layout.compact => self.atom(b"stz2", |m| {
                m.words(&[0, 16, sizes.len()]);
                sizes.iter().for_each(|&size| m.int(2, size));
            }),
            Some(size) => self.leaf(b"stsz", &[0, size, sizes.len()]),
            None => self.leaf(b"stsz", &[&[0, 0, sizes.len()][..], &sizes].concat()),
        }
        self.atom(if layout.wide { b"co64" } else { b"stco" }, |m| {
            m.words(&[0, groups.len()]);
            for i in 0..groups.len() {
                let chunk = if is_video { ("video", i) } else { m.data_of("track", i) };
                m.distance(if layout.wide { 8 } else { 4 }, ORIGIN, chunk);
            }
        });
        if layout.indexes && !groups.is_empty() {
            if is_video { self.subs(&samples.collect::<Vec<_>>()) } else { self.saio(ORIGIN, 1) }
        }
    }

    /// A subsample for each unit of every second sample.
    fn subs(&mut self, samples: &[&Sample]) {
        self.atom(b"subs", |m| {
            m.words(&[0, samples.len() / 2]);
            for sample in samples.iter().skip(1).step_by(2) {
                m.int(6, 2 << 16 | sample.units.len());
                sample.units.iter().for_each(|unit| m.int(8, m.stored(unit) << 48));
            }
        });
    }

    fn saio(&mut self, base: Label, group: usize) {
        self.atom(b"saio", |m| {
            m.words(&[1 << 24, 1]);
            m.distance(8, base, ("sound", group));
        });
    }

    fn fragments(&mut self, groups: &[&[Sample]], base: Base) {
        let (indexes, count) = (self.layout.indexes, groups.len());
        if indexes {
            self.atom(b"sidx", |m| {
                m.words(&[0, 1, 25, 0]);
                m.distance(4, ("ssix", 0), ("moof", 0));
                m.int(4, count);
                for (i, group) in groups.iter().enumerate() {
                    m.distance(4, ("moof", i), ("moof", i + 1));
                    m.words(&[group.len(), 0]);
                }
            });
            self.mark(("ssix", 0));
            self.atom(b"ssix", |m| {
                m.words(&[0, count]);
                for i in 0..count {
                    m.int(5, 2 << 8);
                    m.distance(3, ("moof", i), ("sound", i));
                    m.int(1, 1);
                    m.distance(3, ("sound", i), ("moof", i + 1));
                }
            });
        }
        for (i, group) in groups.iter().enumerate() {
            self.mark(("moof", i));
            self.atom(b"moof", |m| {
                m.leaf(b"mfhd", &[0, i + 1]);
                [true, false].into_iter().for_each(|is_video| m.atom(b"traf", |m| m.traf(is_video, i, group, base)));
            });
            self.atom(b"mdat", |m| m.data(i, group));
        }
        self.mark(("moof", count));
        if indexes {
            self.atom(b"mfra", |m| {
                m.atom(b"tfra", |m| {
                    m.words(&[0, 1, 0b00_01_00, count]);
                    for i in 0..count {
                        m.int(4, i * GROUP);
                        m.distance(4, ORIGIN, ("moof", i));
                        m.int(4, 0x0100_0101);
                    }
                });
            });
        }
    }

    fn traf(&mut self, is_video: bool, index: usize, group: &[Sample], base: Base) {
        let data = (if is_video { "video" } else { "sound" }, index);
        let (from, flags) = match base {
            Base::Explicit => (data, 0x1),
            Base::Implied if !is_video => (data, 0),
            Base::Implied => (("moof", index), 0),
            Base::Moof => (("moof", index), 0x2_0000),
        };
        let sizes = if is_video { self.sizes(group) } else { vec![SOUND.len()] };
        let (shared, has_offset) = (common(&sizes), from != data);
        self.atom(b"tfhd", |m| {
            m.words(&[flags | if is_video { 0x12 } else { 0 }, 2 - usize::from(is_video)]);
            if base == Base::Explicit {
                m.distance(8, ORIGIN, data);
            }
            if is_video {
                m.words(&[group[0].entry + 1, shared.unwrap_or(0)]);
            }
        });
        self.atom(b"trun", |m| {
            m.words(&[0x500 | usize::from(has_offset) | if shared.is_none() { 0x200 } else { 0 }, sizes.len()]);
            if has_offset {
                m.distance(4, from, data);
            }
            for (i, &size) in sizes.iter().enumerate() {
                m.words(&if shared.is_none() { vec![1, size, i] } else { vec![1, i] });
            }
        });
        if self.layout.indexes {
            if is_video { self.subs(&group.iter().collect::<Vec<_>>()) } else { self.saio(from, index) }
        }
    }
}

fn common(sizes: &[usize]) -> Option<usize> {
    sizes.first().copied().filter(|&first| sizes.iter().all(|&size| size == first))
}

/// Layouts that between them have every box that a rewrite changes.
pub fn layouts() -> Vec<Layout> {
    let (plain, indexed) = (Layout::default, || Layout { indexes: true, ..Layout::default() });
    let mut layouts = vec![
        Layout { entry: Some(b"hvc1"), ..plain() },
        Layout { entry: Some(b"dvh1"), moov_first: true, open_ended: true, zeros: true, ..plain() },
        Layout { entry: Some(b"dvhe"), wide: true, compact: true, length_size: Some(2), ..indexed() },
        Layout { scattered: true, moov_first: true, ..plain() },
        Layout { fragments: Some(Base::Moof), ..plain() },
    ];
    layouts
        .extend([Base::Explicit, Base::Moof, Base::Implied].map(|base| Layout { fragments: Some(base), ..indexed() }));
    layouts
}
