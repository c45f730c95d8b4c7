//! Every size that rpsopt refuses to go past. `docs/limits.md` states them for users.

/// Bytes in a TOML file or a `.cfg` file.
pub const TEXT_BYTES: usize = 1 << 20;
/// Bytes in a baseline.
pub const BASELINE_BYTES: usize = 16 << 20;
/// Brackets, braces and dots outside a TOML file's comment lines. Each can open a table, which takes 1 kB to parse.
pub const TOML_OPENERS: usize = 65_536;
/// Pictures in one GOP.
pub const GOP_SIZE: usize = 64;
/// Pictures in a sequence: PicOrderCntVal is a 32-bit signed value.
pub const FRAMES: u64 = i32::MAX as u64;
/// Slice headers in a sequence. This keeps every sum of bits far inside 64-bit arithmetic.
pub const SLICES: u64 = 1 << 41;
/// Slices in a picture: the most that levels up to 6.3 allow.
pub const SLICES_PER_PICTURE: u64 = 600;
/// Luma samples along one side of a picture: the most that any level allows.
pub const SIDE: u32 = 33_776;
/// Times that a sequence sends its parameter sets.
pub const COPIES: u64 = u32::MAX as u64;
/// Distinct sets in one search.
pub const SETS: usize = 4096;
/// Distinct sets that `inspect` tells apart in one stream.
pub const STREAM_SETS: usize = 1 << 16;
/// Pictures that `inspect` lists.
pub const LISTED_PICTURES: usize = 1_000_000;
/// Pictures that an HTML page shows.
pub const PAGE_PICTURES: usize = 200_000;
/// Bytes in one NAL unit.
pub const NAL_BYTES: u64 = 256 << 20;
/// Bytes in a parameter set or a slice segment header.
pub const HEADER_BYTES: usize = 64 << 10;
/// Pictures in a probe stream.
pub const PROBE_FRAMES: u64 = 1_000_000;
/// Bytes in a probe stream, which is built in memory.
pub const PROBE_BYTES: usize = 64 << 20;
/// Frames in a qpfile for x265, which is built in memory: 23 hours at 60 frames a second.
pub const QPFILE_FRAMES: u64 = 5_000_000;
/// The least and the most frames a second of a rate control.
pub const FPS: (f64, f64) = (0.01, 1000.0);
/// The highest bit rate of a rate control: that of level 7.2's High tier.
pub const BIT_RATE_KBPS: u32 = 6_400_000;
/// The longest buffer: a minute.
pub const BUFFER_MS: u32 = 60_000;
/// Findings that are listed for one stream. Further errors are only counted.
pub const FINDINGS: usize = 1000;
/// Bytes in a playlist or a manifest.
pub const PLAYLIST_BYTES: usize = 64 << 20;
/// Renditions in a ladder.
pub const RENDITIONS: usize = 256;
/// Segments in a rendition: two days at one a second.
pub const SEGMENTS: usize = 200_000;
/// Errors shown for one input.
pub const DIAGNOSTICS: usize = 100;
/// Levels of nested boxes in an MP4 file.
pub const BOX_DEPTH: usize = 16;
/// Boxes inside one top-level box of an MP4 file.
pub const BOXES: usize = 1 << 16;
/// Tracks in an MP4 or Matroska file.
pub const TRACKS: usize = 1024;
/// Samples in the HEVC track of an MP4 file: 77 hours at 60 pictures a second.
pub const TRACK_SAMPLES: u64 = 1 << 24;
/// Bytes in an `hvcC` record, or in an edit list.
pub const RECORD_BYTES: u64 = 1 << 20;
/// A track's size as a multiple of its file's size. Samples can share bytes, so a small file could claim a huge track.
pub const SAMPLE_REUSE: u64 = 16;
/// Bytes of a transport stream that are searched for its HEVC track.
pub const PROBE_PACKET_BYTES: usize = 16 << 20;
/// Layers of a stream that are read, the base layer included.
pub const LAYERS: usize = 8;
