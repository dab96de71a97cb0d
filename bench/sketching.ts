import { formatNumber } from '../src/cli/output/format.ts'
import { Sketch } from '../src/sketch/index.ts'
import { withDuckDb } from './files.ts'
import { againstBaseline, type Measurement, medians, timed } from './measure.ts'

const NUMBERS = 10_000_000
const ERROR_SEEDS = 40
const SIZE_SEEDS = 4000

function fill(values: Float64Array, from: number): Float64Array {
  for (let i = 0; i < values.length; i++) values[i] = from + i
  return values
}

const meanSquare = (errors: readonly number[]): number =>
  errors.reduce((sum, error) => sum + error ** 2, 0) / errors.length

export async function* sketching(): AsyncGenerator<Measurement> {
  const values = new Float64Array(NUMBERS)
  yield* await withDuckDb(
    ':memory:',
    async (connection) => {
      const theirs = async (from: string): Promise<number> =>
        Number((await connection.runAndReadAll(`SELECT approx_count_distinct(x) FROM ${from}`)).getRows()[0][0])
      const ours = (): number => new Sketch().addNumbers(values).estimate().value ?? 0
      const numbers = (seed: number): string =>
        `(SELECT (i + ${seed * 1e9})::DOUBLE AS x FROM range(${NUMBERS}) AS ids(i))`
      await connection.run(`CREATE TABLE t AS FROM ${numbers(0)}`)
      fill(values, 0)
      const [ourMs, theirMs] = await medians(
        11,
        () => timed(ours),
        () => timed(() => theirs('t')),
      )
      const errors: [number[], number[]] = [[], []]
      for (let seed = 1; seed <= ERROR_SEEDS; seed++) {
        fill(values, seed * 1e9)
        errors[0].push(ours() / NUMBERS - 1)
        errors[1].push((await theirs(numbers(seed))) / NUMBERS - 1)
      }
      const [ourError, theirError] = errors.map((all) => Math.sqrt(meanSquare(all)))
      return [
        againstBaseline('Distinct count of 10 million numbers, one thread', ourMs, theirMs, 2),
        againstBaseline(
          `Its error (RMS, ${ERROR_SEEDS} seeds)`,
          ourError,
          theirError,
          0.2,
          (error) => `${formatNumber(100 * error, 3)}%`,
        ),
      ]
    },
    1,
  )

  // The counts are spread over a factor of two, since a sketch's encoded size varies a little within that range.
  const errors: number[] = []
  let bits = 0
  for (let seed = 0; seed < SIZE_SEEDS; seed++) {
    const half = values.subarray(0, Math.round(200_000 * 2 ** (seed / SIZE_SEEDS)))
    const [a, b] = [0, half.length].map((from) => new Sketch().addNumbers(fill(half, seed * 1e9 + from)))
    const bytes = a.merge(b).encode()
    bits += (8 * bytes.length) / SIZE_SEEDS
    errors.push((Sketch.decode(bytes).estimate().value ?? 0) / (2 * half.length) - 1)
  }
  const product = bits * meanSquare(errors)
  yield {
    work: `Bits on the wire × relative variance (${SIZE_SEEDS} merged sketches)`,
    measured: formatNumber(product, 3),
    baseline: 'published: CPC 2.31, HLL 6.5',
    target: '≤ 2.2',
    met: product <= 2.2,
  }
}
