//! Every kind of wrong stream. Each must raise `error_o`, and never end its share.

use cheetah_bfv::wire::HEADER_BYTES;
use cheetah_hdl::server::{Geometry, HEADER_WORDS, HeaderField as Field, KEY_BIT};
use cheetah_hdl::{Design, Framing, Server, Workload};
use itertools::Itertools;
use rand::Rng;

use super::corners::of_rows;
use super::layers::{case, smallest, walk};
use crate::check::case::Case;
use crate::check::operands::Operands;
use crate::check::speed::Speed;
use crate::error::Result;
use crate::script::{Response, Stream};

/// Cycles in which a server judges a header, or ends a layer that it has read.
const VERDICT_CYCLES: u64 = 64;

fn words(case: &mut Case) -> &mut Stream {
    &mut case.phase.streams[0].1
}

/// `case`, which now must raise `error_o` and never end its share. A reset follows.
fn refused(p: &Server, mut case: Case, why: &str) -> Case {
    case.phase.name = why.into();
    case.phase.reset_after = 2 * Design::Server(*p).polynomial().cycles + VERDICT_CYCLES;
    let also = |_: &Design, response: &Response| match (
        response.error,
        response.share.lasts.contains(&true),
    ) {
        (false, _) => Err("error_o should be 1".into()),
        (_, true) => Err("the share should not end".into()),
        _ => Ok(()),
    };
    Case { also, speed: Speed::Any, is_share_known: false, ..case }
}

/// The refused `case` up to the end of its header, so that no later check can find the mistake.
fn header_alone(p: &Server, mut case: Case) -> Case {
    let (stream, beats) = (words(&mut case), HEADER_WORDS.div_ceil(p.bus_words));
    stream.words.truncate(beats * p.bus_words);
    stream.lasts.truncate(beats);
    case.phase.reset_after = VERDICT_CYCLES;
    case
}

fn seal(p: &Server, case: &mut Case) {
    let header = &mut words(case).words[..HEADER_WORDS];
    header[HEADER_WORDS - 1] ^= header.iter().fold(p.spec().identity(), |seal, word| seal ^ word);
}

/// `case` with other `values` in its header, and the right seal.
fn with_fields(p: &Server, mut case: Case, values: &[(Field, usize)]) -> Case {
    let header = &mut words(&mut case).words;
    for &(field, value) in values {
        for bit in 0..field.bits {
            let (at, is_set) = (field.lowest + bit, (value >> bit) as u64 & 1);
            header[at / 64] = header[at / 64] & !(1 << (at % 64)) | is_set << (at % 64);
        }
    }
    seal(p, &mut case);
    let values = values.iter().map(|(field, value)| format!("{} = {value}", field.name)).join(", ");
    refused(p, case, &format!("a header with {values}"))
}

/// `case` with an `edit` to the bytes after its header. It keeps its beats.
fn with_bytes(p: &Server, mut case: Case, why: &str, edit: impl Fn(&mut Vec<u8>)) -> Case {
    let stream = words(&mut case);
    let mut bytes = stream.words.iter().flat_map(|word| word.to_le_bytes()).collect_vec();
    let mut body = bytes.split_off(8 * HEADER_WORDS);
    edit(&mut body);
    bytes.extend(body);
    bytes.resize(8 * stream.words.len(), 0);
    *stream = Stream::of_bytes(&bytes, p.bus_words);
    refused(p, case, why)
}

/// Headers that are wrong whatever follows them.
fn headers(p: &Server, right: &Case, rng: &mut impl Rng) -> Vec<Case> {
    let g = Geometry::of(p);
    let wrong: [&[(Field, usize)]; 10] = [
        &[(Field::WIDTH, p.q_bits + 1)],
        &[(Field::WIDTH, p.q_bits - 8)],
        &[(Field::WORD_BYTES, 0)],
        &[(Field::WORD_BYTES, g.word_bytes + 1)],
        &[(Field::LAST_WORD, p.input_slots * p.n)],
        &[(Field::STREAMS, 0), (Field::LAST_LINE, g.weight_lines)],
        &[(Field::LAST_FILTER, p.pes)],
        &[(Field::LAST_PLACE, p.n)],
        &[(Field::LAST_COLUMN, p.n)],
        &[(Field::GAP, p.n)],
    ];
    let mut cases = Vec::from(wrong.map(|values| with_fields(p, right.clone(), values)));
    for word in 0..HEADER_WORDS {
        let mut unsealed = right.clone();
        words(&mut unsealed).words[word] ^= 1 << rng.random_range(0..64);
        cases.push(refused(p, unsealed, &format!("a wrong bit in word {word} of a header")));
    }
    cases.into_iter().map(|case| header_alone(p, case)).collect()
}

/// Requests and lines that are damaged. `right` is the smallest layer.
fn bodies(p: &Server, right: &Case) -> Result<Vec<Case>> {
    let plan = smallest(p)?;
    let (walk, lines) = (walk(p, &plan)?, plan.block_bytes());
    let [key_bytes, _] = walk.work.sizes.run_bytes(plan.q_bits());
    let last_tag = lines + walk.lines * walk.line_bytes(0);
    let edited = |why: &str, edit: &dyn Fn(&mut Vec<u8>)| with_bytes(p, right.clone(), why, edit);
    let mut cases = vec![
        edited("a request with its header", &|body| {
            drop(body.splice(..0, [1; HEADER_BYTES as usize]));
        }),
        edited("a request that lacks a byte", &|body| _ = body.remove(0)),
        edited("a request with no key", &|body| drop(body.drain(..key_bytes))),
        edited("a request for another hint", &|body| body[lines - 1] ^= 1),
        edited("lines that lack a byte", &|body| _ = body.remove(last_tag - 1)),
        edited("lines with a byte too many", &|body| body.insert(last_tag, !body[last_tag])),
    ];
    let channels = walk.key_rows * p.stream_words;
    let beyond = channels + walk.channel_rows * p.stream_words;
    for offset in [channels - 1, beyond, channels | 1 << (KEY_BIT - 1), p.n | 1 << KEY_BIT] {
        let bytes = (offset as u32).to_le_bytes();
        cases.push(edited(&format!("a line with the offset {offset:#x}"), &|body| {
            body[lines..][..bytes.len()].copy_from_slice(&bytes);
        }));
    }
    Ok(cases)
}

/// Streams of the wrong length, or with `tlast` in the wrong beat.
fn lengths(p: &Server, right: &Case) -> Vec<Case> {
    let stream = &right.phase.streams[0].1;
    let beats = stream.lasts.len();
    let of_beats = |beats: usize| {
        let (mut case, mut all) = (right.clone(), stream.words.clone());
        all.resize(beats * p.bus_words, 0);
        *words(&mut case) = Stream::packet(all, p.bus_words);
        case
    };
    let mut cases = vec![
        with_fields(p, right.clone(), &[(Field::BEATS, beats - 1)]),
        with_fields(p, right.clone(), &[(Field::BEATS, beats + 1)]),
        with_fields(p, of_beats(beats + 1), &[(Field::BEATS, beats + 1)]),
    ];
    if p.framing != Framing::Length {
        for beat in [0, beats - 1].into_iter().dedup() {
            let mut misframed = right.clone();
            words(&mut misframed).lasts[beat] ^= true;
            cases.push(refused(p, misframed, &format!("a wrong tlast in beat {beat}")));
        }
        for kept in [1, beats - 1].into_iter().filter(|kept| (1..beats).contains(kept)).dedup() {
            cases.push(refused(p, of_beats(kept), &format!("only {kept} of {beats} beats")));
        }
    }
    cases
}

/// A layer that is right for a server with larger lanes, but has one row too many for this one.
fn too_large(p: &Server, operands: &mut Operands) -> Result<Option<Case>> {
    let larger = Server { input_slots: p.input_slots + 1, ..*p };
    let Some(plan) = of_rows(&larger, Geometry::of(p).input_rows + 1) else { return Ok(None) };
    let mut case = refused(p, case(&larger, &plan, operands)?, "a block with a row too many");
    seal(p, &mut case);
    case.phase.reset_after += larger.run(&Workload::hinted(&plan))?.cycles;
    Ok(Some(case))
}

/// Two layers with no gap between them, the mistakes, and a layer that follows their reset.
pub(super) fn cases(p: &Server, operands: &mut Operands) -> Result<Vec<Case>> {
    let plan = smallest(p)?;
    let right = Case { speed: Speed::Any, ..case(p, &plan, operands)? };
    let (mut both, mut second) = (right.clone(), case(p, &plan, operands)?);
    words(&mut both).append(words(&mut second).clone());
    both.share.append(second.share);
    both.phase.name = "two layers with no gap".into();
    let mut cases = vec![Case::with_share(both.phase, both.output, both.share)];

    cases.extend(headers(p, &right, &mut operands.rng));
    let unlike_the_rest =
        [(Field::TAG, 0), (Field::LAST_CHANNEL, 1), (Field::LAST_COLUMN, 2), (Field::GAP, p.n - 1)];
    cases.extend(unlike_the_rest.map(|value| with_fields(p, right.clone(), &[value])));
    cases.extend(bodies(p, &right)?);
    cases.extend(lengths(p, &right));
    cases.extend(too_large(p, operands)?);
    cases.push(right);
    Ok(cases)
}
