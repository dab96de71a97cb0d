/**
 * The objects of a small fragment's synopsis take more memory than its words do. A `PackedSynopsis` keeps the words in
 * a buffer that many share, and makes the objects again while a host merges or sends it.
 */
import { newWords } from '../../src/sketch/arrays.ts'
import { floatOf, highWord, lowWord } from '../../src/sketch/float.ts'
import { WordList } from '../../src/sketch/packed.ts'
import { Tally } from '../../src/sketch/tally.ts'
import { TallyGrid } from '../../src/synopsis/grid/tally-grid.ts'
import { Claim } from '../../src/synopsis/parts/claim.ts'
import type { Part } from '../../src/synopsis/parts/part.ts'
import type { Roster } from '../../src/synopsis/roster.ts'
import { memoryBytes, type Synopsis } from '../../src/synopsis/synopsis.ts'

/** The first word of each part. A word from REPEAT on says which earlier part this one is the same object as. */
const UNPACKED = 0
const TALLY = 1
const CLAIM = 2
const GRID = 3
const REPEAT = 4

const MAX_PACKED_BYTES = 16 * 1024
const BUFFER_WORDS = 256 * 1024
const MAX_NAME_LISTS = 16
/** This many synopses keep their objects, which covers the sources of any merge. */
const MAX_OPEN = 128

/** What the synopses in one buffer share. They all have parts of the same names. */
interface Page {
  readonly words: Int32Array
  readonly names: readonly string[]
  /** The parts of the kinds that are not packed. */
  readonly unpacked: Part[]
  readonly open: PackedSynopsis[]
  used: number
}

class PackedSynopsis implements Synopsis {
  readonly roster: Roster
  readonly truncated = false
  private readonly page: Page
  private readonly start: number
  private opened: ReadonlyMap<string, Part> | undefined = undefined

  constructor(roster: Roster, page: Page, start: number) {
    this.roster = roster
    this.page = page
    this.start = start
  }

  get parts(): ReadonlyMap<string, Part> {
    if (this.opened) return this.opened
    const { open } = this.page
    if (open.push(this) > MAX_OPEN) for (const old of open.splice(0, MAX_OPEN / 2)) old.opened = undefined
    this.opened = readParts(this.page, this.start)
    return this.opened
  }
}

function readParts({ words, names, unpacked }: Page, at: number): Map<string, Part> {
  const { buffer } = words
  const readWords = (): Int32Array => {
    const run = new Int32Array(buffer, 4 * (at + 1), words[at])
    at += 1 + run.length
    return run
  }
  const readTally = (): Tally => new Tally({ bitmaps: words[at++], weighted: words[at++] === 1 }, readWords())
  const readGrid = (): TallyGrid => {
    const kind = { axis: 'value', relationBitmaps: words[at++], weighted: words[at++] === 1 } as const
    const shift = words[at++]
    const offsets = readWords()
    at += at & 1
    const keys = new Float64Array(buffer, 4 * at, offsets.length - 1)
    at += 2 * keys.length
    return new TallyGrid(kind, { shift, keys, labels: undefined }, offsets, readWords())
  }
  const parts = new Map<string, Part>()
  for (const name of names) {
    const form = words[at++]
    if (form === UNPACKED) parts.set(name, unpacked[words[at++]])
    else if (form === TALLY) parts.set(name, readTally())
    else if (form === CLAIM) parts.set(name, new Claim(readTally(), floatOf(words[at++], words[at++])))
    else if (form === GRID) parts.set(name, readGrid())
    else parts.set(name, parts.get(names[form - REPEAT]) as Part)
  }
  return parts
}

const out = new WordList()

function writeWords(words: Int32Array): void {
  out.push(words.length)
  out.append(words, 0, words.length)
}

function writeTally({ bitmaps, weighted, words }: Tally): void {
  out.push(bitmaps)
  out.push(Number(weighted))
  writeWords(words)
}

function writePart(part: Part, unpacked: Part[]): void {
  if (part instanceof Tally) {
    out.push(TALLY)
    writeTally(part)
  } else if (part instanceof Claim) {
    out.push(CLAIM)
    writeTally(part.holders)
    out.push(highWord(part.sinceMs))
    out.push(lowWord(part.sinceMs))
  } else if (part instanceof TallyGrid && part.axis === 'value') {
    for (const word of [GRID, part.relationBitmaps, Number(part.weighted), part.shift]) out.push(word)
    writeWords(part.offsets)
    if (out.length & 1) out.push(0)
    out.append(new Int32Array(part.keys.buffer, part.keys.byteOffset, 2 * part.keys.length), 0, 2 * part.keys.length)
    writeWords(part.words)
  } else {
    out.push(UNPACKED)
    out.push(unpacked.push(part) - 1)
  }
}

/** Packs the synopses of one relation. A buffer is freed only when all of its synopses are. */
export class SynopsisPacker {
  /** The page that is being filled, for each list of names. */
  private readonly pages = new Map<string, Page>()
  private readonly open: PackedSynopsis[] = []

  /** Gives an equal synopsis. A large one is returned as it is. */
  pack(synopsis: Synopsis): Synopsis {
    if (synopsis.truncated || memoryBytes(synopsis) > MAX_PACKED_BYTES) return synopsis
    const names = [...synopsis.parts.keys()]
    const key = names.join('\n')
    let page = this.pages.get(key)
    if (page === undefined || 4 * (BUFFER_WORDS - page.used) < 2 * MAX_PACKED_BYTES) {
      if (page === undefined && this.pages.size === MAX_NAME_LISTS) return synopsis
      page = { words: newWords(BUFFER_WORDS), names: page?.names ?? names, unpacked: [], open: this.open, used: 0 }
      this.pages.set(key, page)
    }
    const parts = [...synopsis.parts.values()]
    out.length = 0
    for (const [i, part] of parts.entries()) {
      if (parts.indexOf(part) < i) out.push(REPEAT + parts.indexOf(part))
      else writePart(part, page.unpacked)
    }
    const start = page.used
    page.words.set(out.words.subarray(0, out.length), start)
    // An even start keeps the keys of a grid aligned.
    page.used += out.length + (out.length & 1)
    return new PackedSynopsis(synopsis.roster, page, start)
  }
}
