//! Every place in a file that depends on where its bytes stand, in the order of the file.

use std::fs::File;

use crate::{
    container::{
        mp4::{
            boxes::{Atom, Type},
            fragment::{self, DURATIONS, Fragment, Run, SIZES},
            movie::{Movie, Track},
            table::{Chunks, Indexed, Sizes, Table},
        },
        window::Window,
    },
    support::error::Result,
};

use super::{
    field::{Field, Reference},
    indexes, known, refusal,
};

/// Each walks all samples again. HEVC has five kinds of subsample, and so of table.
const SUBSAMPLE_TABLES: usize = 8;

/// Takes each reference, with the box that has it.
pub type Visit<'a> = &'a mut dyn FnMut(&Atom, Reference) -> Result<()>;

/// Where a box stands.
#[derive(Clone, Copy)]
struct Scope<'a> {
    parent: &'a Atom,
    /// Whether it is in the track that is rewritten.
    is_own: bool,
    is_user_data: bool,
    fragment: Option<&'a Fragment>,
    /// The start of its top-level box.
    base: u64,
}

struct Walker<'a> {
    window: Window<'a>,
    movie: &'a Movie,
    track: &'a Track,
    visit: Visit<'a>,
    /// Where the subsegments of the last `sidx` start.
    subsegments: Vec<u64>,
}

pub fn walk(file: &File, movie: &Movie, track: &Track, visit: Visit<'_>) -> Result<()> {
    let mut walker = Walker { window: Window::whole(file)?, movie, track, visit, subsegments: Vec::new() };
    let (mut at, size) = (0, walker.window.end);
    let parent =
        &Atom { kind: known::FILE, start: 0, body: 0..size, size_field: None, children: Vec::new(), rest: 0..0 };
    while let Some(mut atom) = Atom::header(&mut walker.window, at, size)? {
        atom.load(&mut walker.window)?;
        walker.enter(&atom, Scope { parent, is_own: false, is_user_data: false, fragment: None, base: at })?;
        at = atom.body.end;
    }
    (walker.visit)(parent, Reference::Unknown { bytes: at..size, base: 0, is_user_data: false })
}

impl Walker<'_> {
    fn enter(&mut self, atom: &Atom, scope: Scope<'_>) -> Result<()> {
        if let Some((at, width)) = atom.size_field {
            (self.visit)(atom, Reference::Field(Field::new(at, width, atom.start, atom.body.end)))?;
        }
        if scope.is_own {
            known::expect_independent(&self.window, atom)?;
        }
        if atom.all(b"subs").nth(SUBSAMPLE_TABLES).is_some() {
            return Err(refusal(format!("{} has more than {SUBSAMPLE_TABLES} `subs` boxes", atom.describe())));
        }
        let (parent, Scope { base, is_user_data, .. }) = (&scope.parent.kind, scope);
        if !known::is_known(&self.window, parent, atom)? {
            return (self.visit)(atom, Reference::Unknown { bytes: atom.body.clone(), base, is_user_data });
        }
        self.follow(parent, atom, scope)?;

        let is_user_data = is_user_data || [b"udta", b"meta"].contains(&&atom.kind) || known::is_entry(&atom.kind);
        let is_moof = (parent, &atom.kind) == (&known::FILE, b"moof");
        let fragments = if is_moof { fragment::read(&mut self.window, self.movie, atom)? } else { Vec::new() };
        let mut fragments = fragments.iter();
        for child in &atom.children {
            let mut inner = Scope { parent: atom, is_user_data, ..scope };
            if is_moof && child.kind == *b"traf" {
                inner.fragment = fragments.next();
                inner.is_own = inner.fragment.is_some_and(|fragment| fragment.track == self.track.id);
            } else if child.kind == *b"trak" {
                inner.is_own = child.start == self.track.trak.start;
            }
            self.enter(child, inner)?;
        }
        (self.visit)(atom, Reference::Unknown { bytes: atom.rest.clone(), base, is_user_data })
    }

    /// The references in the fields of a known box.
    fn follow(&mut self, parent: &Type, atom: &Atom, scope: Scope<'_>) -> Result<()> {
        let (file, stbl) = (self.window.file, scope.parent);
        let visit = &mut |reference| (self.visit)(atom, reference);
        let mut field = |field| visit(Reference::Field(field));
        match (parent, &atom.kind, scope.fragment) {
            (b"minf", b"stbl", _) if !scope.is_own => chunks(file, atom, visit),
            (b"stbl", b"stco" | b"co64", _) => {
                let (mut fields, width) = (atom.full(file)?.0, if atom.kind == *b"stco" { 4 } else { 8 });
                (0..fields.read(4)?).try_for_each(|_| field(Field::read(&mut fields, width, 0)?))
            }
            (b"stbl", b"stsz" | b"stz2", _) if scope.is_own => sample_sizes(file, stbl, atom, &mut field),
            (b"stbl", b"subs", _) if scope.is_own => {
                let mut table = Table::new(file, stbl)?;
                indexes::subs(file, atom, &mut || table.as_mut().map_or(Ok(None), Table::next), &mut field)
            }
            (b"traf", b"subs", Some(fragment)) if scope.is_own => {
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
                base_at.map_or(Ok(()), |at| field(Field::new(at, 8, 0, fragment.base)))
            }
            (b"traf", b"trun", Some(fragment)) => {
                let index = fragment.runs.binary_search_by_key(&atom.start, |run| run.trun.start);
                let index = index.map_err(|_| atom.fault("stands outside a fragment"))?;
                run(file, &fragment.runs[index], fragment.base, scope.is_own, visit)
            }
            (b"stbl" | b"traf", b"saio", fragment) => {
                indexes::saio(file, atom, fragment.map_or(0, |fragment| fragment.base), &mut field)
            }
            (&known::FILE, b"sidx", _) => indexes::sidx(file, atom, &mut field).map(|starts| self.subsegments = starts),
            (&known::FILE, b"ssix", _) => indexes::ssix(file, atom, &self.subsegments, &mut field),
            (b"mfra", b"tfra", _) => indexes::tfra(file, atom, &mut field),
            (b"meta", b"iloc", _) => indexes::iloc(&self.window, atom, visit),
            _ => Ok(()),
        }
    }
}

/// Another track's data. Sound can have thousands of samples in a chunk, so they are not taken one by one.
fn chunks(file: &File, stbl: &Atom, visit: &mut dyn FnMut(Reference) -> Result<()>) -> Result<()> {
    let sizes = Sizes::find(stbl).map(|atom| Sizes::new(file, atom)).transpose()?;
    let Some(mut sizes) = sizes.filter(|sizes| sizes.count > 0) else { return Ok(()) };
    let mut chunks = Chunks::new(file, stbl)?;
    while let Some(chunk) = chunks.next()? {
        let size = sizes.take(chunk.samples.min(sizes.count))?;
        // QuickTime gives compressed sound a size of 1 for each decoded sample, which is no length in the file.
        let size = if (sizes.bits, sizes.held) == (0, 1) { size.min(1) } else { size };
        visit(Reference::Foreign(chunk.offset..chunk.offset.saturating_add(size)))?;
    }
    Ok(())
}

fn sample_sizes(file: &File, stbl: &Atom, atom: &Atom, visit: &mut dyn FnMut(Field) -> Result<()>) -> Result<()> {
    if Sizes::find(stbl).is_some_and(|used| used.start != atom.start) {
        return Err(refusal(format!("{} is a second table of sample sizes", atom.describe())));
    }
    // One size for all is no field of any one sample: see `shared_sizes`.
    let Some(mut table) = Table::new(file, stbl)?.filter(|table| table.sizes.bits > 0) else { return Ok(()) };
    let width = table.sizes.bits as usize / 8;
    if width == 0 {
        return Err(refusal(format!("{} has only four bits for each size", atom.describe())));
    }
    while let Some(Indexed { bytes, .. }) = table.next()? {
        let at = table.sizes.fields.at - width as u64;
        visit(Field { is_sample_size: true, ..Field::new(at, width, bytes.start, bytes.end) })?;
    }
    Ok(())
}

fn run(file: &File, run: &Run, base: u64, is_own: bool, visit: &mut dyn FnMut(Reference) -> Result<()>) -> Result<()> {
    if let Some(at) = run.data_offset_at {
        visit(Reference::Field(Field { bits: 31, ..Field::new(at, 4, base, run.bytes.start) }))?;
    }
    if !is_own {
        return visit(Reference::Foreign(run.bytes.clone()));
    }
    let (mut samples, mut at) = (run.samples(file, 0), run.entries_at + if run.flags & DURATIONS != 0 { 4 } else { 0 });
    while let Some(Indexed { bytes, .. }) = samples.next()?.filter(|_| run.flags & SIZES != 0) {
        visit(Reference::Field(Field { is_sample_size: true, ..Field::new(at, 4, bytes.start, bytes.end) }))?;
        at += run.entry_bytes();
    }
    Ok(())
}
