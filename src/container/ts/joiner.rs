//! Joins the payloads of one PID into an elementary stream, and notices where packets are lost.

use std::collections::VecDeque;

use mpeg2ts_reader::packet::{Packet, Pid};

use crate::container::{Loss, LossCause, SampleInfo, Seam, annexb::START_CODE, notes::Faults};

use super::pes;

/// A PTS wraps at this value, about every 26.5 hours.
const PTS_RANGE: i64 = 1 << 33;

/// The packet that some bytes of the elementary stream came from.
#[derive(Clone, Copy, Default)]
pub struct PayloadOrigin {
    /// The position of the first of these bytes in the elementary stream.
    position: u64,
    /// The file offset of the packet.
    pub packet: u64,
    pub pes: SampleInfo,
    /// What was lost just before these bytes.
    loss: Option<Loss>,
}

/// Turns the transport packets of one PID into an elementary stream, and remembers which packet each byte came from.
#[derive(Default)]
pub struct Joiner {
    /// The bytes of the elementary stream that the scanner has not taken yet.
    pub ready: VecDeque<u8>,
    /// The size of the elementary stream so far.
    pub position: u64,
    origins: VecDeque<PayloadOrigin>,
    /// The loss and the seam before the position that [`Self::origin`] has reached. They stay until the reader takes
    /// them.
    pub loss: Option<Loss>,
    pub seam: Option<Seam>,
    /// A loss that will be attached to the next bytes of the elementary stream.
    next_loss: Option<Loss>,
    /// The last packet's continuity counter and payload.
    counter: Option<u8>,
    last_payload: Vec<u8>,
    /// Whether the last packet had stuffing, which muxers put only at the end of a PES packet.
    was_stuffed: bool,
    /// Whether a `discontinuity_indicator` allows the next counter to jump.
    may_jump: bool,
    pat_counter: Option<u8>,
    /// Whether the PAT's continuity counter has jumped since the last packet of this PID; `None` if no PAT has come
    /// since.
    pat_jumped: Option<bool>,
    /// The start of a PES header that is not complete yet.
    header: Option<Vec<u8>>,
    pes: SampleInfo,
    /// The bytes that the current PES packet still lacks, if it declares its size.
    pes_bytes_left: Option<u64>,
    /// The last PTS, with its wraps added.
    pts: Option<i64>,
    /// Whether the next bytes continue a NAL unit. If not, they are dropped up to the next start code.
    is_in_unit: bool,
    /// The number of zeros that have just been dropped.
    zeros: usize,
    /// The offset of the first packet, if that continues a PES packet whose start the file lacks.
    late_start: Option<u64>,
    pub repeated: Faults,
    lost: Faults,
    damaged: Faults,
    pub scrambled: Faults,
}

impl Joiner {
    /// Takes a packet of another PID.
    pub fn pass(&mut self, packet: &Packet<'_>) {
        if packet.pid() == Pid::PAT {
            let counter = packet.continuity_counter().count();
            let jumps = self.pat_counter.replace(counter).is_some_and(|last| (last + 1) % 16 != counter);
            self.pat_jumped = self.pat_jumped.max(Some(jumps));
        }
    }

    /// Takes a packet of this PID.
    pub fn take(&mut self, offset: u64, packet: &Packet<'_>) {
        let field = packet.adaptation_field().filter(|_| !packet.transport_error_indicator());
        if field.as_ref().is_some_and(|field| field.discontinuity_indicator()) {
            (self.may_jump, self.pes.seam) = (true, Some(Seam::Restart));
        }
        let Some(payload) = packet.payload() else { return };
        let (counter, starts) = (packet.continuity_counter().count(), packet.payload_unit_start_indicator());
        match self.counter.replace(counter) {
            None if !starts => self.late_start = Some(offset),
            // The standard allows a packet to be sent twice.
            Some(last) if last == counter && self.last_payload == payload => return self.repeated.add(offset),
            Some(last) if (last + 1) % 16 == counter || self.may_jump => {}
            Some(_) if starts && self.starts_segment(counter) => self.pes.seam = Some(Seam::Renumbered),
            Some(_) => self.lose(LossCause::LostPackets, offset),
            None => {}
        }
        (self.may_jump, self.pat_jumped) = (false, None);
        payload.clone_into(&mut self.last_payload);
        if packet.transport_error_indicator() {
            self.lose(LossCause::DamagedPackets, offset);
        } else if packet.transport_scrambling_control().is_scrambled() {
            self.lose(LossCause::Encrypted, offset);
        } else {
            if starts {
                self.end_pes(offset);
                self.pes.is_sync = field.is_some_and(|field| field.random_access_indicator());
            }
            self.take_payload(offset, payload);
            self.was_stuffed = has_stuffing(packet);
        }
    }

    /// Whether a PES packet with an unexpected `counter` starts a segment that was muxed on its own, so that no packet
    /// is lost. Such a segment opens with a PAT. There are three further signs: the PAT's counter jumped too, `counter`
    /// is 0, and the previous PES packet is complete. Any one can occur by chance, so two are needed.
    fn starts_segment(&self, counter: u8) -> bool {
        let signs = |pat_jumped| [pat_jumped, counter == 0, self.is_pes_complete()].map(u8::from).iter().sum::<u8>();
        self.pat_jumped.is_some_and(|pat_jumped| signs(pat_jumped) >= 2)
    }

    fn is_pes_complete(&self) -> bool {
        self.pes_bytes_left.map_or(self.was_stuffed, |left| left == 0)
    }

    /// Records a loss, and drops the following bytes up to the next start code.
    fn lose(&mut self, cause: LossCause, offset: u64) {
        match cause {
            LossCause::LostPackets => self.lost.add(offset),
            LossCause::Encrypted => self.scrambled.add(offset),
            _ => self.damaged.add(offset),
        }
        let cuts_unit = self.is_cut();
        Loss { cuts_unit, ..Loss::new(cause, offset, self.pes.seconds) }.add_to(&mut self.next_loss);
        (self.is_in_unit, self.zeros, self.header, self.pes_bytes_left) = (false, 0, None, None);
        self.pes = SampleInfo { number: self.pes.number + 1, is_pes: true, ..SampleInfo::default() };
    }

    /// Ends the current PES packet, because another starts at `offset`.
    fn end_pes(&mut self, offset: u64) {
        // The counter does not show a loss of 16 packets, but a declared size does.
        if self.pes_bytes_left.take().is_some_and(|left| left >= 15 * Packet::SIZE as u64) {
            self.was_stuffed = false;
            self.lose(LossCause::LostPackets, offset);
        }
        let number = self.pes.number + 1;
        self.pes = SampleInfo { number, tick: pes::TICK, is_pes: true, seam: self.pes.seam, ..SampleInfo::default() };
        self.header = Some(Vec::new());
    }

    fn take_payload(&mut self, offset: u64, payload: &[u8]) {
        let Some(mut start) = self.header.take() else {
            self.pes_bytes_left = self.pes_bytes_left.map(|left| left.saturating_sub(payload.len() as u64));
            return self.push(offset, payload);
        };
        start.extend(payload);
        if !pes::is_whole(&start) {
            self.header = Some(start);
        } else if let Some(header) = pes::header(&start) {
            let decode_time = header.dts.or(header.pts);
            self.pes.decode_seconds = decode_time.map(|dts| self.unwrap_pts(dts as i64) as f64 * pes::TICK);
            self.pes.seconds = header.pts.map(|pts| self.unwrap_pts(pts as i64) as f64 * pes::TICK);
            self.pes_bytes_left = header.packet_bytes.map(|bytes| bytes.saturating_sub(start.len() as u64));
            self.push(offset, &start[header.bytes..]);
        } else {
            self.lose(LossCause::DamagedPackets, offset);
        }
    }

    /// Adds to `pts` the multiple of its range that brings it nearest to the previous one.
    fn unwrap_pts(&mut self, pts: i64) -> i64 {
        let last = self.pts.unwrap_or(pts);
        *self.pts.insert(last + (pts - last + PTS_RANGE / 2).rem_euclid(PTS_RANGE) - PTS_RANGE / 2)
    }

    fn push(&mut self, packet: u64, mut bytes: &[u8]) {
        let before = self.ready.len();
        while !self.is_in_unit {
            let Some((&byte, rest)) = bytes.split_first() else { return };
            if byte == 1 && self.zeros == 2 {
                self.is_in_unit = true;
                self.ready.extend(START_CODE);
            }
            (self.zeros, bytes) = (if byte == 0 { (self.zeros + 1).min(2) } else { 0 }, rest);
        }
        self.ready.extend(bytes);
        if self.ready.len() > before {
            let loss = self.next_loss.take();
            self.origins.push_back(PayloadOrigin { position: self.position, packet, pes: self.pes, loss });
            (self.position, self.pes.seam) = (self.position + (self.ready.len() - before) as u64, None);
        }
    }

    /// The origin of the byte at `position` of the elementary stream. Earlier origins are forgotten, and their losses
    /// and seams move to [`Self::loss`] and [`Self::seam`].
    pub fn origin(&mut self, position: u64) -> PayloadOrigin {
        loop {
            let is_passed = self.origins.get(1).is_some_and(|next| next.position <= position);
            let Some(origin) = self.origins.front_mut() else { return PayloadOrigin::default() };
            origin.loss.take().into_iter().for_each(|loss| loss.add_to(&mut self.loss));
            self.seam = self.seam.max(origin.pes.seam.take());
            if !is_passed {
                return *origin;
            }
            self.origins.pop_front();
        }
    }

    /// Whether the last packet leaves its PES packet incomplete. Without a declared size, that is only likely.
    pub fn is_cut(&self) -> bool {
        self.is_in_unit && !self.is_pes_complete()
    }

    /// Moves the remaining losses to [`Self::loss`], at the end of the input. `foreign_tail` is the offset of any bytes
    /// there that are no packets.
    pub fn finish(&mut self, foreign_tail: Option<u64>) {
        if let Some(offset) = foreign_tail {
            let loss =
                Loss { cuts_unit: self.is_cut(), ..Loss::new(LossCause::BadStructure, offset, self.pes.seconds) };
            loss.add_to(&mut self.next_loss);
            self.is_in_unit = false;
        }
        self.origin(u64::MAX);
        self.next_loss.take().into_iter().for_each(|loss| loss.add_to(&mut self.loss));
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let late = |at| format!("the track starts inside a picture, at offset {at}: that is skipped to its next unit");
        let warnings = [
            self.late_start.map(late),
            self.lost.say("packets are lost where the continuity counter jumps, and the rest of their unit is skipped"),
            self.damaged.say("damaged packets are skipped with the rest of their unit"),
            self.scrambled.say("scrambled packets are skipped"),
        ];
        warnings.into_iter().flatten()
    }
}

/// Whether a packet's adaptation field is longer than its flags need.
fn has_stuffing(packet: &Packet<'_>) -> bool {
    const CLOCK_BYTES: u8 = 6;
    let &[_, _, _, _, length, flags, ..] = packet.buffer() else { return false };
    let [has_pcr, has_opcr, has_countdown] = [4, 3, 2].map(|bit| flags >> bit & 1);
    // Private data and extensions have sizes of their own, which are not worth reading here.
    let is_longer = flags & 3 == 0 && length > 1 + CLOCK_BYTES * (has_pcr + has_opcr) + has_countdown;
    packet.adaptation_control().has_adaptation_field() && (length == 0 || flags == 0 || is_longer)
}
