/**
 * A synopsis as a change to a base that the reader holds. The whole synopsis is a change to the empty one.
 *
 *   version, truncated, roster
 *   two bits for each part of the base: kept, dropped or changed
 *   the changed parts
 *   the number of new parts, then each with its name, less what the name shares with the one before
 */

import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import { SKETCH_VERSION } from '../../sketch/packed.ts'
import { Tally } from '../../sketch/tally.ts'
import { hasNestedItems } from '../nesting.ts'
import { PART_TAGS, type Part, readPart, samePart, tagOf, writePart } from '../parts/part.ts'
import { readRoster, writeRoster } from '../roster.ts'
import {
  EMPTY_SYNOPSIS,
  MAX_PARTS,
  MAX_SYNOPSIS_MEMORY_BYTES,
  type Synopsis,
  synopsisOf,
  withoutSamples,
} from '../synopsis.ts'

/** The version of a synopsis that lists nested items. Any other is written in version 1, which every release reads. */
export const NESTED_VERSION = 2

const KEPT = 0
const DROPPED = 1
const CHANGED = 2

/** Part names can be this long because a live query names each group's parts by the values of the group's key. */
export const MAX_PART_NAME_BYTES = 2048
/**
 * A tally may be written as a reference to one of this many recent tallies. Repeats are common, because a column
 * without NULLs has the same tally as the relation's rows.
 */
const RECENT_TALLIES = 16

const out = new ByteWriter()

/** Samples are left out. */
export function encodeSynopsis(whole: Synopsis, wholeBase: Synopsis = EMPTY_SYNOPSIS): Uint8Array {
  const [synopsis, base] = [withoutSamples(whole), withoutSamples(wholeBase)]
  out.clear()
  out.byte(hasNestedItems(whole) ? NESTED_VERSION : SKETCH_VERSION)
  out.uint(synopsis.truncated ? 1 : 0)
  writeRoster(out, synopsis.roster, base.roster)
  const recent: Part[] = []
  const write = (part: Part, old?: Part): void => {
    const duplicate = part instanceof Tally ? recent.findIndex((other) => samePart(part, other)) : -1
    out.uint(duplicate < 0 ? tagOf(part) : PART_TAGS + duplicate)
    if (duplicate < 0) writePart(out, part, old)
    remember(recent, part, duplicate)
  }

  const changed: [Part, Part][] = []
  for (const [name, old] of base.parts) {
    const part = synopsis.parts.get(name)
    const action = part === undefined ? DROPPED : samePart(part, old) ? KEPT : CHANGED
    out.bits(action, 2)
    if (part && action === CHANGED) changed.push([part, old])
  }
  out.align()
  for (const [part, old] of changed) write(part, old)

  const added = [...synopsis.parts].filter(([name]) => !base.parts.has(name))
  out.uint(added.length)
  let previous = ''
  for (const [name, part] of added) {
    let shared = 0
    while (shared < name.length && name[shared] === previous[shared]) shared++
    if (splitsCharacter(name, shared)) shared--
    out.uint(shared)
    out.text(name.slice(shared))
    write(part)
    previous = name
  }
  return out.finish()
}

/** Throws a `malformed` error for any bytes that `encodeSynopsis` could not have written within the bounds. */
export function decodeSynopsis(bytes: Uint8Array, base: Synopsis = EMPTY_SYNOPSIS): Synopsis {
  const input = new ByteReader(bytes, 2 * MAX_SYNOPSIS_MEMORY_BYTES)
  if (![SKETCH_VERSION, NESTED_VERSION].includes(input.byte()))
    throw malformed('the sketch encoding has another version')
  const truncated = input.uint(1) === 1
  const roster = readRoster(input, base.roster)
  const recent: Part[] = []
  const read = (old?: Part): Part => {
    const tag = input.uint(PART_TAGS + recent.length - 1)
    const part = tag < PART_TAGS ? readPart(input, tag, old) : recent[tag - PART_TAGS]
    remember(recent, part, tag - PART_TAGS)
    return part
  }

  const actions = Array.from(withoutSamples(base).parts, (entry) => [input.bits(2), ...entry] as const)
  input.align()
  const parts = new Map<string, Part>()
  for (const [action, name, old] of actions) {
    if (action > CHANGED) throw malformed('a part has an unknown fate')
    if (action !== DROPPED) parts.set(name, action === KEPT ? old : read(old))
  }

  for (let left = input.uint(MAX_PARTS), name = ''; left > 0; left--) {
    const shared = input.uint(name.length)
    if (splitsCharacter(name, shared)) throw malformed('a part has an impossible name')
    name = name.slice(0, shared) + input.text(MAX_PART_NAME_BYTES)
    input.reserve(256 + 2 * name.length)
    if (isTooLong(name) || parts.has(name)) throw malformed('a part has an impossible name')
    parts.set(name, read())
  }
  input.end()
  return synopsisOf(roster, parts, truncated)
}

/** Whether a cut after this many code units leaves half of a surrogate pair, which UTF-8 cannot hold. */
function splitsCharacter(name: string, length: number): boolean {
  return /[\ud800-\udbff]/.test(name.charAt(length - 1))
}

/** A name that arrived in pieces may have to be passed on whole. A code unit takes at most three bytes. */
function isTooLong(name: string): boolean {
  return 3 * name.length > MAX_PART_NAME_BYTES && new TextEncoder().encode(name).length > MAX_PART_NAME_BYTES
}

/** Moves a tally to the front of the recent tallies. The encoder and the decoder must keep the same list. */
function remember(recent: Part[], part: Part, position: number): void {
  if (!(part instanceof Tally)) return
  if (position >= 0) recent.splice(position, 1)
  if (recent.unshift(part) > RECENT_TALLIES) recent.pop()
}
