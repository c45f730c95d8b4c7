//! The boxes that rpsopt knows. Each holds no offset, or holds offsets that the rewrite updates, or forbids a rewrite.

use crate::{
    container::{
        mp4::{
            boxes::{Atom, HEVC_ENTRIES, Type, WRAPPED_ENTRIES},
            movie::{Movie, MovieTrack},
        },
        window::{Window, big_endian},
    },
    support::error::Result,
};

use super::refusal;

/// The parent of the top-level boxes.
pub const FILE: Type = [0; 4];

/// The first eight bytes of the UUIDs of boxes that hold no offset.
const PLAIN_UUIDS: [u64; 7] = [
    0xbe7a_cfcb_97a9_42e8, // XMP
    0x6d1d_9b05_42d5_44e6, // Smooth Streaming's tfxd
    0xd480_7ef2_ca39_4695, // Smooth Streaming's tfrf
    0xffcc_8263_f855_4a93, // Spherical video
    0x5553_4d54_21d2_4fce, // Sony's USMT
    0x5052_4f46_21d2_4fce, // Sony's PROF
    0xa5d4_0b30_e814_11dd, // Smooth Streaming's manifest
];
const C2PA_UUID: u64 = 0xd8fe_c3d6_1b0e_483c;

/// Track references by which one track's samples are built on another's bytes or headers.
const BINDING_REFERENCES: &str = "scal sbas tbas sabt oref vdep hint";

fn is_in(list: &str, kind: &Type) -> bool {
    list.split(' ').any(|known| known.as_bytes() == kind)
}

pub fn is_entry(kind: &Type) -> bool {
    HEVC_ENTRIES.contains(&kind) || WRAPPED_ENTRIES.contains(&kind)
}

/// Boxes whose contents mean nothing.
pub fn is_padding(kind: &Type) -> bool {
    is_in("free skip wide junk", kind)
}

/// Whether rpsopt knows all offsets that `atom` can hold inside a `parent` box. Its child boxes are judged separately.
pub fn is_known(window: &Window<'_>, parent: &Type, atom: &Atom) -> Result<bool> {
    if atom.kind == *b"uuid" {
        let uuid = atom.fields(window.file).read(8)?;
        if uuid == C2PA_UUID {
            return Err(refusal(format!("{} is a C2PA manifest, which signs the file's bytes", atom.describe())));
        }
        return Ok(PLAIN_UUIDS.contains(&uuid));
    }
    let children = match parent {
        &FILE => "ftyp styp pdin moov moof mfra mdat meta udta sidx ssix prft emsg pnot PICT",
        b"moov" => "mvhd iods trak mvex udta meta pssh clip ctab",
        b"trak" => "tkhd tref trgr edts mdia udta meta tapt load clip matt imap txas",
        b"edts" => "elst",
        b"mdia" => "mdhd hdlr elng minf udta",
        b"minf" => "vmhd smhd hmhd sthd nmhd gmhd hdlr dinf stbl",
        b"dinf" => "dref",
        b"stbl" => {
            "stsd stts ctts cslg stsc stsz stz2 stco co64 stss stsh stps padb stdp sdtp sbgp csgp sgpd subs saiz saio senc"
        }
        b"mvex" => "mehd trex trep leva",
        b"moof" => "mfhd traf meta pssh",
        b"traf" => "tfhd tfdt trun sdtp sbgp csgp sgpd subs saiz saio senc trik udta meta",
        b"mfra" => "tfra mfro",
        b"meta" => "hdlr dinf iloc iinf iref iprp ipro pitm idat grpl keys ilst mhdr ctry lang ID32",
        // QuickTime's texts start with a copyright sign.
        b"udta" if atom.kind[0] == 0xa9 => return Ok(true),
        b"udta" => {
            "meta name chpl cprt kind tsel strk loci titl auth perf gnre dscp albm yrrc kywd rtng clsf XMP_ ludt"
        }
        b"stsd" | b"dref" | b"tref" | b"sinf" | b"rinf" => return Ok(true),
        _ => "hvcC hvcE dvcC dvvC dvwC btrt pasp clap colr fiel chrm gama mdcv clli amve ccst st3d sv3d vexu sinf rinf",
    };
    Ok(is_in(children, &atom.kind) || is_padding(&atom.kind))
}

/// Fails if `atom`, a box of the rewritten track, describes the samples' bytes in a way that a rewrite would falsify.
pub fn expect_independent(window: &Window<'_>, atom: &Atom) -> Result<()> {
    let what = match &atom.kind {
        b"senc" => "says how the track is encrypted",
        b"saiz" | b"saio" => "gives the samples auxiliary information, which may describe their bytes",
        b"lhvC" => "configures layers above the base, which can depend on the base's parameter sets",
        b"sgpd" if atom.full(window.file)?.0.read(4)? == big_endian(b"nalm") => "counts the NAL units of each sample",
        _ => return Ok(()),
    };
    Err(refusal(format!("{} {what}", atom.describe())))
}

/// Fails if any change to the track's samples would break the file.
pub fn expect_free(window: &Window<'_>, movie: &Movie, track: &MovieTrack) -> Result<()> {
    if track.entries.iter().any(|entry| entry.is_encrypted) {
        return Err(refusal(format!("track {} is encrypted", track.id)));
    }
    for other in &movie.tracks {
        if other.entries.iter().any(|entry| entry.is_external) {
            return Err(refusal(format!("track {} has samples in another file", other.id)));
        }
        if other.id == track.id && other.trak.start != track.trak.start {
            return Err(refusal(format!("two tracks have the ID {}", track.id)));
        }
        let references = other.trak.all(b"tref").flat_map(|tref| &tref.children);
        for reference in references.filter(|reference| is_in(BINDING_REFERENCES, &reference.kind)) {
            let mut ids = reference.fields(window.file);
            while ids.expect(4).is_ok() {
                let id = ids.read(4)?;
                if [id, other.id].contains(&track.id) {
                    let how = match &reference.kind {
                        b"hint" => "a hint track, which counts the bytes",
                        b"vdep" => "a Dolby Vision or depth layer, which must keep step with the pictures",
                        _ => "a layer or a tile, which is built on the NAL units",
                    };
                    return Err(refusal(format!("track {} is {how} of track {id}", other.id)));
                }
            }
        }
    }
    Ok(())
}
