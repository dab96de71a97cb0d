import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import { isBitmapCount } from '../../sketch/packed.ts'
import { readPlanes, writePlanes } from '../../sketch/plane-codec.ts'
import { MAX_PART_NAME_BYTES } from '../../synopsis/codec/synopsis-codec.ts'
import { type Domain, isDomain } from '../../synopsis/definition/definition.ts'
import { topicOf } from '../../synopsis/parts/names.ts'
import { MAX_PARTS } from '../../synopsis/synopsis.ts'

/** The number of planes of a sketch. The paper has 32; 128 planes hold sums up to 10^38. */
export const PLANES = 128
/** The most memory that one `Bits` may take. The encoding is never much larger, so it fits in one frame. */
const MAX_BITS_BYTES = 24 * 2 ** 20
const PLANE_OVERHEAD_BYTES = 256

/**
 * A metric is the paper's word for one sketch. The paper has a metric for each bucket of a histogram; here one metric
 * holds all the buckets.
 */
export interface Metric {
  /** The name of the metric's part in a synopsis. */
  readonly name: string
  readonly bitmaps: number
  readonly domain?: Domain
}

/**
 * The planes of one metric. A plane has `bitmaps` bits for each cell. A metric with a domain has a cell for each
 * bucket, one below the domain and one above; any other metric has one cell.
 */
export interface MetricPlanes {
  readonly metric: Metric
  readonly planes: Map<number, Int32Array>
}

export function cellsOf({ domain }: Metric): number {
  return domain ? domain.buckets + 2 : 1
}

/** A set of planes of a relation's metrics. Bits can be added to the set, but never removed. */
export class Bits {
  /** Whether planes were dropped to stay within `MAX_BITS_BYTES` or `MAX_PARTS`. */
  truncated = false
  memoryBytes = 0
  private readonly metrics = new Map<string, MetricPlanes>()

  /** Throws a `malformed` error for any bytes that `encode` could not have written. */
  static decode(bytes: Uint8Array | undefined): Bits {
    const bits = new Bits()
    if (bytes === undefined) return bits
    const input = new ByteReader(bytes, MAX_BITS_BYTES)
    bits.truncated = input.uint(1) === 1
    for (let left = input.uint(MAX_PARTS); left > 0; left--) {
      const metric = readMetric(input)
      for (let planes = input.uint(PLANES); planes > 0; planes--) {
        const plane = input.uint(PLANES - 1)
        const words = readPlanes(input, metric.bitmaps, 0)
        if (32 * words.length !== cellsOf(metric) * metric.bitmaps) throw malformed('a plane has the wrong size')
        bits.add(metric, plane, words)
      }
    }
    input.end()
    return bits
  }

  get empty(): boolean {
    return this.metrics.size === 0
  }

  all(): MetricPlanes[] {
    return [...this.metrics.values()]
  }

  /** ORs in one plane. `words` is copied. */
  add(metric: Metric, plane: number, words: Int32Array): void {
    const { name, bitmaps, domain } = metric
    const key = domain ? `${bitmaps} ${domain.low} ${domain.high} ${domain.buckets}/${name}` : `${bitmaps}/${name}`
    const known = this.metrics.get(key)
    const held = known?.planes.get(plane)
    if (held) {
      for (let i = 0; i < held.length; i++) held[i] |= words[i]
      return
    }
    const bytes = words.byteLength + PLANE_OVERHEAD_BYTES + (known ? 0 : 4 * key.length)
    if (this.memoryBytes + bytes > MAX_BITS_BYTES || (!known && this.metrics.size === MAX_PARTS)) {
      this.truncated = true
      return
    }
    this.memoryBytes += bytes
    this.metrics.set(key, { metric, planes: (known?.planes ?? new Map()).set(plane, words.slice()) })
  }

  /** ORs in the other set's metrics that have these topics, or all its metrics if `topics` is absent. */
  unite(other: Bits, topics?: ReadonlySet<string>): this {
    this.truncated ||= other.truncated
    for (const { metric, planes } of other.metrics.values()) {
      if (topics === undefined || topics.has(topicOf(metric.name)))
        for (const [plane, words] of planes) this.add(metric, plane, words)
    }
    return this
  }

  encode(): Uint8Array {
    const out = new ByteWriter()
    out.uint(this.truncated ? 1 : 0)
    out.uint(this.metrics.size)
    for (const { metric, planes } of this.metrics.values()) {
      writeMetric(out, metric)
      out.uint(planes.size)
      for (const [plane, words] of planes) {
        out.uint(plane)
        // The plane codec is reused here: it treats each cell's bits as one of its planes.
        writePlanes(out, words, 0, words.length, metric.bitmaps, 0)
      }
    }
    return out.finish()
  }
}

function writeMetric(out: ByteWriter, { name, bitmaps, domain }: Metric): void {
  out.text(name)
  out.uint(bitmaps)
  out.uint(domain?.buckets ?? 0)
  if (domain === undefined) return
  out.number(domain.low)
  out.number(domain.high)
}

function readMetric(input: ByteReader): Metric {
  const name = input.text(MAX_PART_NAME_BYTES)
  const bitmaps = input.uint()
  const buckets = input.uint()
  const domain = buckets > 0 ? { low: input.number(), high: input.number(), buckets } : undefined
  if (!isBitmapCount(bitmaps) || (domain && !isDomain(domain))) throw malformed('a metric is impossible')
  return { name, bitmaps, domain }
}
