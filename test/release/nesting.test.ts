/** The releases' own decoders and merges, on what today's nodes send them in a large network. */
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { hasRelease, RELEASES, releaseRoot } from '../../oracle/release.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { SynopsisBuilder } from '../../src/synopsis/building/builder.ts'
import { decodeSynopsis, encodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import { drawNestedItems, nestTotals, unnestTotals } from '../../src/synopsis/nesting.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'
import { rowsOf } from '../../src/synopsis/size.ts'
import { mergeSynopses } from '../../src/synopsis/synopsis.ts'

test.skipIf(!hasRelease).each(RELEASES)(
  'totals that come by a host of release %s and by a new one count once',
  async (release) => {
    const load = (path) => import(join(releaseRoot(release), 'dist/src/synopsis', path))
    const old = {
      ...(await load('synopsis.js')),
      ...(await load(release === '0.1.0' ? 'synopsis-codec.js' : 'codec/synopsis-codec.js')),
    }
    const random = seededRandom(1, 'holders')
    const nodes = Array.from({ length: 300 }, () => ({ high: (random() * 2 ** 32) | 0, low: (random() * 2 ** 32) | 0 }))
    const fragmentsWith = (rows, version) => {
      const { batch, columns } = batchOf(Array.from({ length: rows }, (_, i) => ({ v: i % 2 })))
      const definition = { name: 'r', key: [], bitmaps: 4096, placement: 'funnel', sinceMs: 1, columns }
      return nodes.map((node) => nestTotals(new SynopsisBuilder(definition, node).add(batch).finish(version)))
    }
    const [earlier, later] = [fragmentsWith(90, 1), fragmentsWith(100, 2)]
    const children = [0, 100, 200].map((at) => mergeSynopses(earlier.slice(at, at + 100)))
    const merged = old.mergeSynopses(
      children.map((child) => old.decodeSynopsis(encodeSynopsis(drawNestedItems(child)))),
    )
    const byBoth = mergeSynopses([decodeSynopsis(old.encodeSynopsis(merged)), ...later])
    expect(encodeSynopsis(byBoth)).toEqual(encodeSynopsis(mergeSynopses(later)))
    const read = old.decodeSynopsis(encodeSynopsis(unnestTotals(children[0])))
    expect(rowsOf(decodeSynopsis(old.encodeSynopsis(read)))).toBe(9000)
  },
)
