import { type ByteReader, type ByteWriter, malformed } from '../../sketch/bytes.ts'
import { type EntryCodec, type NodeId, readByNode, sameByNode, uniteByNode, writeByNode } from '../by-node.ts'
import type { IsStale } from '../roster.ts'
import { compareText, MAX_CLIPPED_BYTES } from '../rows/text.ts'

/** The units that a span can have. Each unit divides the one before it. Times use all, and numbers only 1 and 0. */
export const UNITS = [86_400_000, 3_600_000, 60_000, 1000, 1, 0]

export interface Span<Value = number | string> {
  readonly min: Value
  readonly max: Value
  /** Every value is a multiple of the unit, which is 1 for integers, a day for dates, and 0 when no unit is known. */
  readonly unit: number
}

type NodeSpan = Span & NodeId

function compare(a: number | string, b: number | string): number {
  if (typeof a === 'string') return typeof b === 'string' ? compareText(a, b) : 1
  return typeof b === 'string' ? -1 : a - b
}

/** Only a faulty peer mixes texts with numbers. The numbers are kept then, since a span of both has no encoding. */
export function widen<T extends Span>(a: T, b: Span): T {
  if (typeof a.min !== typeof b.min)
    return typeof a.min === 'number' ? a : { ...a, min: b.min, max: b.max, unit: b.unit }
  const min = compare(a.min, b.min) <= 0 ? a.min : b.min
  const max = compare(a.max, b.max) >= 0 ? a.max : b.max
  return min === a.min && max === a.max && a.unit <= b.unit ? a : { ...a, min, max, unit: Math.min(a.unit, b.unit) }
}

const codec: EntryCodec<NodeSpan> = {
  same: (a, b) => a.min === b.min && a.max === b.max && a.unit === b.unit,
  write(out, { min, max, unit }) {
    out.byte(typeof min === 'string' ? UNITS.length : UNITS.indexOf(unit))
    for (const value of [min, max]) {
      if (typeof min === 'string') out.text(String(value))
      else out.number(Number(value))
    }
  },
  read(input, high, low) {
    const code = input.uint(UNITS.length)
    const value = (): number | string => (code === UNITS.length ? input.text(MAX_CLIPPED_BYTES) : input.number())
    const span = { high, low, min: value(), max: value(), unit: UNITS[code] ?? 0 }
    if (compare(span.min, span.max) > 0) throw malformed('a minimum exceeds its maximum')
    return span
  },
}

/**
 * A column's minimum and maximum. While the nodes are few, each has its own span, so that replacing a fragment also
 * removes the old fragment's extremes.
 */
export class Extent {
  readonly spans: readonly NodeSpan[]
  /** True once the nodes are too many to list. `spans` then holds a single span, which belongs to no node. */
  readonly collapsed: boolean
  private whole: Span | undefined = undefined

  constructor(spans: readonly NodeSpan[], collapsed = false) {
    this.spans = spans
    this.collapsed = collapsed
  }

  static merge(extents: readonly Extent[]): Extent {
    const lists = extents.map(({ spans }) => spans)
    const spans = extents.some(({ collapsed }) => collapsed) ? undefined : uniteByNode(lists, widen)
    if (spans) return new Extent(spans)
    const { min, max, unit } = extents.map(({ span }) => span).reduce(widen)
    return new Extent([{ high: 0, low: 0, min, max, unit }], true)
  }

  static read(input: ByteReader, base: Extent | undefined): Extent {
    const collapsed = input.uint(1) === 1
    const spans = readByNode(input, base?.spans ?? [], codec)
    if (spans.length === 0 || (collapsed && spans.length > 1))
      throw malformed('an extent has the wrong number of spans')
    return new Extent(spans, collapsed)
  }

  get span(): Span {
    this.whole ??= this.spans.reduce(widen)
    return this.whole
  }

  get memoryBytes(): number {
    return this.spans.reduce((sum, { min, max }) => sum + 32 + (typeof min === 'string' ? `${min}${max}`.length : 0), 0)
  }

  without(stale: IsStale): Extent | undefined {
    if (this.collapsed) return this
    const spans = this.spans.filter(({ high, low }) => !stale(high, low))
    return spans.length > 0 ? new Extent(spans) : undefined
  }

  equals(other: Extent): boolean {
    return this.collapsed === other.collapsed && sameByNode(this.spans, other.spans, codec)
  }

  write(out: ByteWriter, base: Extent | undefined): void {
    out.uint(this.collapsed ? 1 : 0)
    writeByNode(out, this.spans, base?.spans ?? [], codec)
  }
}
