//! Lists, in file order, every field that depends on where the file's bytes are.

use std::fs::File;

use crate::{
    container::{
        mp4::{
            boxes::{Atom, Type},
            fragment::{self, DURATIONS, Fragment, Run, SIZES},
            movie::{Movie, MovieTrack},
            table::{Chunks, Indexed, SampleTable, Sizes},
        },
        window::Window,
    },
    support::error::Result,
};

use super::{
    indexes, known_boxes,
    offset_field::{ByteReference, OffsetField},
    refusal,
};

/// The most `subs` boxes in one parent, since each costs a pass over the samples. HEVC has five kinds of subsample.
const SUBSAMPLE_TABLES: usize = 8;

/// Takes each reference, with the box that has it.
pub type VisitReference<'a> = &'a mut dyn FnMut(&Atom, ByteReference) -> Result<()>;

/// Where in the file's tree a box is.
#[derive(Clone, Copy)]
struct BoxContext<'a> {
    parent: &'a Atom,
    /// Whether the box belongs to the track that is rewritten.
    is_own: bool,
    is_user_data: bool,
    fragment: Option<&'a Fragment>,
    /// The offset of the top-level box that holds this box.
    base: u64,
}

struct BoxWalker<'a> {
    window: Window<'a>,
    movie: &'a Movie,
    track: &'a MovieTrack,
    visit: VisitReference<'a>,
    /// Where the subsegments of the last `sidx` start.
    subsegments: Vec<u64>,
}

pub fn walk(file: &File, movie: &Movie, track: &MovieTrack, visit: VisitReference<'_>) -> Result<()> {
    let mut walker = BoxWalker { window: Window::whole(file)?, movie, track, visit, subsegments: Vec::new() };
    let (mut at, size) = (0, walker.window.end);
    let parent =
        &Atom { kind: known_boxes::FILE, start: 0, body: 0..size, size_field: None, children: Vec::new(), rest: 0..0 };
    while let Some(mut atom) = Atom::header(&mut walker.window, at, size)? {
        atom.load(&mut walker.window)?;
        walker.enter(&atom, BoxContext { parent, is_own: false, is_user_data: false, fragment: None, base: at })?;
        at = atom.body.end;
    }
    (walker.visit)(parent, ByteReference::Unknown { bytes: at..size, base: 0, is_user_data: false })
}

impl BoxWalker<'_> {
    fn enter(&mut self, atom: &Atom, context: BoxContext<'_>) -> Result<()> {
        if let Some((at, width)) = atom.size_field {
            (self.visit)(atom, ByteReference::Field(OffsetField::new(at, width, atom.start, atom.body.end)))?;
        }
        if context.is_own {
            known_boxes::expect_independent(&self.window, atom)?;
        }
        if atom.all(b"subs").nth(SUBSAMPLE_TABLES).is_some() {
            return Err(refusal(format!("{} has more than {SUBSAMPLE_TABLES} `subs` boxes", atom.describe())));
        }
        let (parent, BoxContext { base, is_user_data, .. }) = (&context.parent.kind, context);
        if !known_boxes::is_known(&self.window, parent, atom)? {
            return (self.visit)(atom, ByteReference::Unknown { bytes: atom.body.clone(), base, is_user_data });
        }
        self.follow(parent, atom, context)?;

        let is_user_data =
            is_user_data || [b"udta", b"meta"].contains(&&atom.kind) || known_boxes::is_entry(&atom.kind);
        let is_moof = (parent, &atom.kind) == (&known_boxes::FILE, b"moof");
        let fragments = if is_moof { fragment::read(&mut self.window, self.movie, atom)? } else { Vec::new() };
        let mut fragments = fragments.iter();
        for child in &atom.children {
            let mut inner = BoxContext { parent: atom, is_user_data, ..context };
            if is_moof && child.kind == *b"traf" {
                inner.fragment = fragments.next();
                inner.is_own = inner.fragment.is_some_and(|fragment| fragment.track == self.track.id);
            } else if child.kind == *b"trak" {
                inner.is_own = child.start == self.track.trak.start;
            }
            self.enter(child, inner)?;
        }
        (self.visit)(atom, ByteReference::Unknown { bytes: atom.rest.clone(), base, is_user_data })
    }

    /// Lists the references in the fields of a known box.
    fn follow(&mut self, parent: &Type, atom: &Atom, context: BoxContext<'_>) -> Result<()> {
        let (file, stbl) = (self.window.file, context.parent);
        let visit = &mut |reference| (self.visit)(atom, reference);
        let mut field = |field| visit(ByteReference::Field(field));
        match (parent, &atom.kind, context.fragment) {
            (b"minf", b"stbl", _) if !context.is_own => chunks(file, atom, visit),
            (b"stbl", b"stco" | b"co64", _) => {
                let (mut fields, width) = (atom.full(file)?.0, if atom.kind == *b"stco" { 4 } else { 8 });
                (0..fields.read(4)?).try_for_each(|_| field(OffsetField::read(&mut fields, width, 0)?))
            }
            (b"stbl", b"stsz" | b"stz2", _) if context.is_own => sample_sizes(file, stbl, atom, &mut field),
            (b"stbl", b"subs", _) if context.is_own => {
                let mut table = SampleTable::new(file, stbl)?;
                indexes::subs(file, atom, &mut || table.as_mut().map_or(Ok(None), SampleTable::next), &mut field)
            }
            (b"traf", b"subs", Some(fragment)) if context.is_own => {
                let mut runs = fragment.runs.iter().map(|run| run.samples(file, 0));
                let mut run = runs.next();
                let mut next = || -> Result<Option<Indexed>> {
                    while let Some(samples) = &mut run {
                        match samples.next()? {
                            None => run = runs.next(),
                            sample => return Ok(sample),
                        }
                    }
                    Ok(None)
                };
                indexes::subs(file, atom, &mut next, &mut field)
            }
            (b"traf", b"tfhd", Some(fragment)) => {
                let base_at = fragment.base_at.filter(|at| atom.body.contains(at));
                base_at.map_or(Ok(()), |at| field(OffsetField::new(at, 8, 0, fragment.base)))
            }
            (b"traf", b"trun", Some(fragment)) => {
                let index = fragment.runs.binary_search_by_key(&atom.start, |run| run.trun.start);
                let index = index.map_err(|_| atom.fault("stands outside a fragment"))?;
                run(file, &fragment.runs[index], fragment.base, context.is_own, visit)
            }
            (b"stbl" | b"traf", b"saio", fragment) => {
                indexes::saio(file, atom, fragment.map_or(0, |fragment| fragment.base), &mut field)
            }
            (&known_boxes::FILE, b"sidx", _) => {
                indexes::sidx(file, atom, &mut field).map(|starts| self.subsegments = starts)
            }
            (&known_boxes::FILE, b"ssix", _) => indexes::ssix(file, atom, &self.subsegments, &mut field),
            (b"mfra", b"tfra", _) => indexes::tfra(file, atom, &mut field),
            (b"meta", b"iloc", _) => indexes::iloc(&self.window, atom, visit),
            _ => Ok(()),
        }
    }
}

/// Lists another track's data by chunk and not by sample, because an audio chunk can hold thousands of samples.
fn chunks(file: &File, stbl: &Atom, visit: &mut dyn FnMut(ByteReference) -> Result<()>) -> Result<()> {
    let sizes = Sizes::find(stbl).map(|atom| Sizes::new(file, atom)).transpose()?;
    let Some(mut sizes) = sizes.filter(|sizes| sizes.count > 0) else { return Ok(()) };
    let mut chunks = Chunks::new(file, stbl)?;
    while let Some(chunk) = chunks.next()? {
        let size = sizes.take(chunk.samples.min(sizes.count))?;
        // QuickTime gives compressed sound a size of 1 for each decoded sample, which is no length in the file.
        let size = if (sizes.bits, sizes.held) == (0, 1) { size.min(1) } else { size };
        visit(ByteReference::Foreign(chunk.offset..chunk.offset.saturating_add(size)))?;
    }
    Ok(())
}

fn sample_sizes(file: &File, stbl: &Atom, atom: &Atom, visit: &mut dyn FnMut(OffsetField) -> Result<()>) -> Result<()> {
    if Sizes::find(stbl).is_some_and(|used| used.start != atom.start) {
        return Err(refusal(format!("{} is a second table of sample sizes", atom.describe())));
    }
    // A size that all samples share is handled in `shared_sizes`.
    let Some(mut table) = SampleTable::new(file, stbl)?.filter(|table| table.sizes.bits > 0) else { return Ok(()) };
    let width = table.sizes.bits as usize / 8;
    if width == 0 {
        return Err(refusal(format!("{} has only four bits for each size", atom.describe())));
    }
    while let Some(Indexed { bytes, .. }) = table.next()? {
        let at = table.sizes.fields.at - width as u64;
        visit(OffsetField { is_sample_size: true, ..OffsetField::new(at, width, bytes.start, bytes.end) })?;
    }
    Ok(())
}

fn run(
    file: &File,
    run: &Run,
    base: u64,
    is_own: bool,
    visit: &mut dyn FnMut(ByteReference) -> Result<()>,
) -> Result<()> {
    if let Some(at) = run.data_offset_at {
        visit(ByteReference::Field(OffsetField { bits: 31, ..OffsetField::new(at, 4, base, run.bytes.start) }))?;
    }
    if !is_own {
        return visit(ByteReference::Foreign(run.bytes.clone()));
    }
    let (mut samples, mut at) = (run.samples(file, 0), run.entries_at + if run.flags & DURATIONS != 0 { 4 } else { 0 });
    while let Some(Indexed { bytes, .. }) = samples.next()?.filter(|_| run.flags & SIZES != 0) {
        visit(ByteReference::Field(OffsetField {
            is_sample_size: true,
            ..OffsetField::new(at, 4, bytes.start, bytes.end)
        }))?;
        at += run.entry_bytes();
    }
    Ok(())
}
