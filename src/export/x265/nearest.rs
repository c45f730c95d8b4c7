//! Replaces a GOP that x265 cannot follow by one that it can, and says what that loses.

use itertools::Itertools;

use crate::{
    export::{Format, needs_gop},
    planning::{
        gop::{
            Gop,
            x265::{self, X265Version},
        },
        input::{Content, Input},
    },
    support::error::{Error, ErrorKind, Result},
};

const SMALLEST_DPB: &str = "raise `dpb_size` under [limits]: x265 declares a DPB of at least 3";

impl Input {
    /// This input with the GOP that is most like its own among those that `version` of x265 follows, at any length.
    ///
    /// The delay does not grow, and `[limits]` still holds. The first warning names what is lost, and the new GOP.
    pub fn nearest_for_x265(&self, version: X265Version) -> Result<Self> {
        let Content::Gop(gop) = &self.content else { return Err(needs_gop(Format::X265).in_file(&self.name)) };
        let Some((nearest, settings)) = x265::nearest(gop, version) else {
            let message = format!("x265 {version} makes no GOP within [limits]");
            return Err(Error::of(ErrorKind::Limit, message, SMALLEST_DPB).in_file(&self.name));
        };
        let lost = losses(gop, &nearest).map(|lost| format!("the GOP loses {lost}; ")).unwrap_or_default();
        let mut warnings = vec![format!("{lost}the GOP is now the nearest that x265 {version} follows: {settings}")];
        if nearest.sequence.refresh != gop.sequence.refresh {
            let refresh = nearest.sequence.refresh.name();
            warnings.push(format!("`refresh` is now \"{refresh}\", since x265 cannot end a period as the input asks"));
        }
        if nearest.sequence.leading_pictures != gop.sequence.leading_pictures {
            warnings.push("`leading_pictures` is now false, so that the IDR pictures cut even segments".into());
        }
        Ok(Self { content: Content::Gop(nearest), hm_columns: None, warnings, ..self.clone() })
    }
}

/// What `own` has and `nearest` lacks, if there is anything.
fn losses(own: &Gop, nearest: &Gop) -> Option<String> {
    let [sub_layers, kept] = [own, nearest].map(|gop| gop.structure.rows().iter().map(|row| row.temporal_id + 1).max());
    let states_offsets = |gop: &Gop| gop.structure.rows().iter().any(|row| row.qp_offset.is_some());
    let losses = [
        sub_layers.zip(kept).filter(|(all, kept)| kept < all).map(|(all, kept)| match kept {
            1 => format!("its {all} temporal sub-layers"),
            _ => format!("{} of its {all} temporal sub-layers", all - kept),
        }),
        own.long_term.map(|_| "its long-term pictures".into()),
        own.switch_points.then(|| "its switch points".into()),
        (states_offsets(own) && !states_offsets(nearest)).then(|| "its QP offsets".into()),
    ];
    Some(losses.iter().flatten().join(" and ")).filter(|losses| !losses.is_empty())
}

/// Says why x265 cannot follow `gop`, and what it can follow instead.
pub fn refusal(gop: &Gop, why: &str) -> Error {
    let nearest = X265Version::ALL.into_iter().filter_map(|version| Some((version, x265::nearest(gop, version)?)));
    let offers = nearest.dedup_by(|older, newer| older.1.1 == newer.1.1).map(|(version, (nearest, settings))| {
        let lost = losses(gop, &nearest).map(|lost| format!("loses {lost}, and ")).unwrap_or_default();
        format!("--nearest-x265 {version} {lost}gives {settings}")
    });
    let help = match offers.collect_vec().join("; ") {
        offers if offers.is_empty() => SMALLEST_DPB.into(),
        offers => format!(
            "take the nearest GOP that x265 follows, which has `rules = \"x265\"` under [sequence]: {offers}. \
             Save it with --format toml, or start from `rpsopt init --list`"
        ),
    };
    Error::of(ErrorKind::Unsupported, format!("x265 cannot follow this GOP: {why}"), help)
}
