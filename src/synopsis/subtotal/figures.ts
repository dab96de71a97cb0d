import type { ByteReader, ByteWriter } from '../../sketch/bytes.ts'
import { Tally } from '../../sketch/tally.ts'
import { nodeTally } from '../building/totals.ts'
import type { NodeId } from '../by-node.ts'
import { addCounts, coarsenCounts } from '../grid/cell-counts.ts'
import { CountGrid, sameAxis } from '../grid/grid.ts'
import { TallyGrid } from '../grid/tally-grid.ts'
import { Claim } from '../parts/claim.ts'
import { Extent, widen } from '../parts/extent.ts'
import { mergeParts, PART_TAGS, type Part, readPart, tagOf, writePart } from '../parts/part.ts'
import { ArgExtreme, Largest } from './extremes.ts'
import { KeySample } from './key-sample.ts'
import { finite, Moments } from './moments.ts'

/** One statistic of one group. A number is a total over rows that have no key, and a grid of counts has one fragment. Undefined stands for no rows. */
export type Figure = number | Part | Composite | undefined
type Composite = Moments | ArgExtreme | Largest | KeySample

/** On the wire, a figure's tag is 0 for none and 1 for a number. These types come next, then the parts, and last a sample of keys. */
const COMPOSITES = [Moments, ArgExtreme, Largest]
const FIRST_COMPOSITE = 2
const FIRST_PART = FIRST_COMPOSITE + COMPOSITES.length
const KEY_SAMPLE = FIRST_PART + PART_TAGS

function isComposite(figure: Figure): figure is Composite {
  return (
    figure instanceof Moments ||
    figure instanceof ArgExtreme ||
    figure instanceof Largest ||
    figure instanceof KeySample
  )
}

/** The figure as a part of a synopsis, where a total is the one item of its node. */
export function partOf(figure: Figure, node: NodeId, bitmaps: number): Part | undefined {
  if (typeof figure === 'number') return nodeTally(node, bitmaps, figure)
  return isComposite(figure) ? undefined : figure
}

/** Adds the figures of two different sets of rows. A figure of another type than the first is left out. */
export function addFigures(a: Figure, b: Figure): Figure {
  if (a === undefined || b === undefined) return a ?? b
  if (typeof a === 'number' || typeof b === 'number')
    return typeof a === 'number' && typeof b === 'number' ? finite(a + b) : a
  if (isComposite(a) || isComposite(b)) return a.constructor === b.constructor ? (a as Moments).plus(b as Moments) : a
  if (a instanceof Extent && b instanceof Extent) {
    const span = widen({ ...a.spans[0], ...a.span }, b.span)
    // A span from a number to a text has no encoding.
    return typeof span.min === typeof span.max ? new Extent([span]) : a
  }
  if (!(a instanceof CountGrid && b instanceof CountGrid && sameAxis(a.axis, b.axis))) return mergeParts([a, b])
  const sum = addCounts(a.fragments[0], b.fragments[0], a.axis)
  return new CountGrid(a.axis, a.relationBitmaps, [{ ...a.fragments[0], ...sum }])
}

export function cellsOf(figure: Figure): number {
  return figure instanceof CountGrid ? figure.fragments[0].keys.length : 0
}

/** Coarsens a grid of counts to at most this many cells. Any other figure is returned as it is. */
export function withCells(figure: Figure, cells: number): Figure {
  if (!(figure instanceof CountGrid) || figure.axis !== 'value' || cellsOf(figure) <= cells) return figure
  const fragments = figure.fragments.map((fragment) => ({ ...fragment, ...coarsenCounts(fragment, cells) }))
  return new CountGrid(figure.axis, figure.relationBitmaps, fragments)
}

/** About how many bytes a figure takes in a message, erring on the high side. */
export function wireBytesOfFigure(figure: Figure): number {
  if (figure === undefined) return 1
  if (typeof figure === 'number') return Number.isInteger(figure) && figure < 2 ** 19 ? 4 : 10
  if (isComposite(figure)) return 1 + figure.wireBytes
  if (figure instanceof Tally) return 8 + (figure.exact ? figure.words.byteLength : 0.75 * figure.bitmaps)
  if (figure instanceof TallyGrid) return figure.memoryBytes
  return figure instanceof CountGrid ? 24 + 0.7 * figure.memoryBytes : figure.memoryBytes
}

export function writeFigure(out: ByteWriter, figure: Figure): void {
  if (figure === undefined) out.uint(0)
  else if (typeof figure === 'number') {
    out.uint(1)
    out.number(figure)
  } else if (isComposite(figure)) {
    const at = COMPOSITES.findIndex((type) => figure instanceof type)
    out.uint(at < 0 ? KEY_SAMPLE : FIRST_COMPOSITE + at)
    figure.write(out)
  } else {
    out.uint(FIRST_PART + tagOf(figure))
    writePart(out, figure, undefined)
  }
}

export function readFigure(input: ByteReader): Figure {
  const tag = input.uint(KEY_SAMPLE)
  if (tag < FIRST_COMPOSITE) return tag === 0 ? undefined : Math.abs(input.number())
  input.reserve(128)
  if (tag < FIRST_PART) return COMPOSITES[tag - FIRST_COMPOSITE].read(input)
  if (tag === KEY_SAMPLE) return KeySample.read(input)
  const part = readPart(input, tag - FIRST_PART, undefined)
  // A tally reserves only its words, but the typed array around them is an object of its own.
  if (part instanceof Tally || part instanceof Claim) input.reserve(128)
  return part
}
