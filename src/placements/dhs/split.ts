/** Splits a fragment's synopsis into the bits that go to each region. */

import { MAX_FRAME_BYTES } from '../../overlay/wire/codec.ts'
import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import { Matrix } from '../../sketch/matrix.ts'
import { EXACT, WordList } from '../../sketch/packed.ts'
import { Tally } from '../../sketch/tally.ts'
import { cellBitmaps } from '../../synopsis/grid/cells.ts'
import { TallyGrid } from '../../synopsis/grid/tally-grid.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import { Bits, cellsOf, type Metric, PLANES } from './bits.ts'
import { REGIONS, regionOfPlane } from './regions.ts'

/** The encoded bits of one region. */
export interface RegionBits {
  readonly region: number
  readonly bytes: Uint8Array
}

const matrix = new Matrix()
const packed = new WordList()

/** Returns the regions in rising order. A DHS can hold only counting tallies, so other parts are left out. */
export function splitByRegion(synopsis: Synopsis): RegionBits[] {
  const whole = new Bits()
  for (const [name, part] of synopsis.parts) {
    const planes = new Map<number, Int32Array>()
    let metric: Metric
    if (part instanceof Tally && !part.weighted) {
      metric = { name, bitmaps: part.bitmaps }
      writeCell(part.words, part.bitmaps, metric, 0, planes)
    } else if (part instanceof TallyGrid && !part.weighted && typeof part.axis !== 'string') {
      // No node knows how many cells the other nodes fill, so every node uses the precision of a full grid.
      metric = { name, bitmaps: cellBitmaps(part.relationBitmaps, part.axis.buckets + 2, 0), domain: part.axis }
      for (const [i, key] of part.keys.entries()) writeCell(part.packedCell(i), part.bitmaps, metric, key + 1, planes)
    } else continue
    for (const [plane, words] of planes) whole.add(metric, plane, words)
  }

  const regions = Array.from({ length: REGIONS }, () => new Bits())
  for (const { metric, planes } of whole.all())
    for (const [plane, words] of planes) regions[regionOfPlane(plane)].add(metric, plane, words)
  return regions.flatMap((bits, region) => {
    bits.truncated = whole.truncated || synopsis.truncated
    return bits.empty ? [] : [{ region, bytes: bits.encode() }]
  })
}

/**
 * Writes a packed tally into its cell of each plane. An exact tally is converted to bits, and the full planes that
 * packing omits are written out.
 */
function writeCell(
  tally: Int32Array,
  bitmaps: number,
  metric: Metric,
  cell: number,
  planes: Map<number, Int32Array>,
): void {
  matrix.reset(metric.bitmaps, 0)
  if (tally[0] !== EXACT) matrix.unite(tally, 0, tally.length, bitmaps)
  else for (let at = 1; at < tally.length; at += 2) matrix.count(tally[at], tally[at + 1])
  packed.length = 0
  matrix.pack(packed)
  const { words, length } = packed
  const width = metric.bitmaps >> 5
  const floor = words[0] >> 1
  for (let plane = 0; plane < Math.min(PLANES, floor + (length - 1) / width); plane++) {
    for (let i = 0; i < width; i++) {
      const word = plane < floor ? -1 : words[1 + (plane - floor) * width + i]
      if (word === 0) continue
      const out = planes.get(plane) ?? new Int32Array(cellsOf(metric) * width)
      out[cell * width + i] = word
      planes.set(plane, out)
    }
  }
}

export function encodeRegionBits(regionBits: readonly RegionBits[]): Uint8Array {
  const out = new ByteWriter()
  out.uint(regionBits.length)
  for (const { region, bytes } of regionBits) {
    out.uint(region)
    out.bytes(bytes)
  }
  return out.finish()
}

/** Decodes at least one region, in rising order. Each region's bits stay encoded, since only their host reads them. */
export function decodeRegionBits(bytes: Uint8Array = new Uint8Array()): RegionBits[] {
  const input = new ByteReader(bytes)
  const regionBits = Array.from({ length: input.uint(REGIONS) }, () => ({
    region: input.uint(REGIONS - 1),
    bytes: input.bytes(MAX_FRAME_BYTES),
  }))
  input.end()
  if (regionBits.length === 0 || regionBits.some(({ region }, i) => i > 0 && region <= regionBits[i - 1].region))
    throw malformed('an insertion has its regions out of order')
  return regionBits
}
