import { PeerstatError } from '../../errors.ts'
import type { Steps } from '../../steps.ts'
import { hashKeys } from '../../synopsis/building/builder.ts'
import { RowHashes } from '../../synopsis/building/row-hashes.ts'
import {
  type Batch,
  gather,
  lacksDigits,
  type NumberVector,
  sliceOfBatch,
  type Vector,
} from '../../synopsis/rows/batch.ts'
import { scalarAt, vectorOf } from '../../synopsis/rows/scalar.ts'
import type { Figure } from '../../synopsis/subtotal/figures.ts'
import { Evaluator } from '../execute/evaluate.ts'
import { columnsOf, type Expression } from '../logical/expression.ts'
import { costOf, rowsOfBatches } from '../plan/cost.ts'
import { expressionsOf, groupLimit, type Plan } from '../plan/plan.ts'
import { GroupBuilder, type SortedRows } from './group-builder.ts'
import { GroupIndex, sortByGroup } from './group-index.ts'
import { KeySampler } from './key-sampler.ts'
import type { Holder, Outcome } from './partial-answer.ts'
import { Ranker } from './ranker.ts'
import { RowCollector } from './row-collector.ts'

/** In a batch with a column of this id, each row stands for as many rows as that column says. Only grids heed it. */
export const WEIGHT = '\0weight'

/** The most that the expressions may cost on the rows of one step, and on a single row, which cannot be divided. */
const MAX_PIECE_NS = 20e6
const MAX_PIECE_BYTES = 16 * 2 ** 20
const MAX_ROW_NS = 400e6
const MAX_ROW_BYTES = 64 * 2 ** 20

function selectRows(batch: Batch, ids: readonly string[], rows: Int32Array): Batch {
  const columns = new Map<string, Vector>()
  for (const [id, vector] of batch.columns) if (ids.includes(id)) columns.set(id, gather(vector, rows))
  return { length: rows.length, columns }
}

/** Runs a plan on batches of rows. */
export class Aggregation {
  private readonly plan: Plan
  private readonly holder: Holder
  private readonly evaluator: Evaluator
  /** The expressions that take work. */
  private readonly calls: readonly Expression[]
  /** The columns that are still needed once the filter has run. */
  private readonly kept: readonly string[]
  private readonly read: readonly string[]
  private readonly candidates: GroupIndex | undefined = undefined
  private readonly ranker: Ranker | undefined
  private readonly sampler: KeySampler | undefined
  private readonly collector: RowCollector | undefined
  /** The hashes of the only keys whose rows count, if the plan lists them. */
  private readonly listed: ReadonlySet<number> | undefined
  private readonly index: GroupIndex
  private readonly groups: { readonly name: string; readonly builder: GroupBuilder }[] = []
  /** Once this is true, further rows change nothing. */
  tooManyGroups = false

  constructor(plan: Plan, holder: Holder) {
    const { ranking, candidates } = plan
    this.plan = plan
    this.holder = holder
    this.evaluator = new Evaluator(holder.node, holder.name)
    this.calls = expressionsOf(plan).filter((expression) => 'args' in expression)
    this.kept = [...columnsOf(expressionsOf({ ...plan, filter: undefined })).keys(), ...holder.definition.key, WEIGHT]
    this.read = [...columnsOf(expressionsOf(plan)).keys()]
    this.ranker = ranking && new Ranker(ranking)
    this.sampler = plan.sampling && new KeySampler(plan.sampling)
    this.collector = plan.rows && new RowCollector(plan.rows)
    this.listed = plan.sampling?.only && new Set(plan.sampling.only)
    this.index = new GroupIndex(groupLimit(plan))
    if (candidates === undefined) return
    const keys = this.candidateKeys.map((key, i) =>
      vectorOf(
        candidates.map((candidate) => candidate[i]),
        key.class,
      ),
    )
    this.candidates = new GroupIndex(candidates.length)
    this.candidates.add(keys, candidates.length)
  }

  /** Whether some integer has lost digits to float64 arithmetic. */
  get rounded(): boolean {
    return this.evaluator.rounded
  }

  /** Adds a batch, in as many pieces as it takes for no step to hold up the thread or to need much memory. */
  *add(batch: Batch): Steps {
    if (this.tooManyGroups) return
    const { ns, textBytes } = costOf(this.calls, rowsOfBatches([batch]))
    if (batch.length > 1 && (ns > MAX_PIECE_NS || textBytes > MAX_PIECE_BYTES)) {
      const half = batch.length >> 1
      yield* this.add(sliceOfBatch(batch, 0, half))
      yield* this.add(sliceOfBatch(batch, half, batch.length))
      return
    }
    if (ns > MAX_ROW_NS || textBytes > MAX_ROW_BYTES)
      throw new PeerstatError(
        'limit',
        'A text is too long for the functions that the query applies to it. Simplify them, or shorten their input with LEFT.',
      )
    yield* this.addPiece(batch)
  }

  private *addPiece(all: Batch): Steps {
    const { plan, evaluator, candidates, ranker, sampler, listed } = this
    evaluator.rounded ||= lacksDigits(all, this.read)
    let batch = plan.filter ? selectRows(all, this.kept, evaluator.matching(plan.filter, all)) : all
    const evaluate = (value: Expression): Vector => evaluator.evaluate(value, batch)
    const numbersOf = (value: Expression): Float64Array => (evaluate(value) as NumberVector).values
    if (listed && plan.sampling) {
      const hashes = numbersOf(plan.sampling.hash)
      const rows: number[] = []
      for (let row = 0; row < batch.length; row++) if (listed.has(hashes[row])) rows.push(row)
      batch = selectRows(batch, this.kept, Int32Array.from(rows))
    }
    if (candidates) {
      const also = plan.besides && numbersOf(plan.besides)
      batch = selectRows(batch, this.kept, candidates.matching(this.candidateKeys.map(evaluate), batch.length, also))
    }
    yield
    if (batch.length === 0) return
    if (this.collector) return this.collector.addEvaluated(evaluate, batch.length)
    const keys = plan.groups.map(evaluate)
    if (ranker) {
      yield* ranker.add(keys, evaluate, batch.length)
      return
    }
    const numbers = keys.length > 0 ? this.index.add(keys, batch.length) : undefined
    this.tooManyGroups = keys.length > 0 && numbers === undefined
    if (this.tooManyGroups) return
    if (sampler && plan.sampling)
      yield* sampler.add(numbers, numbersOf(plan.sampling.hash), plan.sampling.values.map(numbersOf), batch.length)
    const { order, starts } = numbers
      ? sortByGroup(numbers, this.index.size)
      : { order: undefined, starts: [0, batch.length] }
    const rows = yield* this.sortedRows(batch, order)
    for (let group = 0; group < Math.max(this.index.size, 1); group++) {
      if (starts[group] === starts[group + 1]) continue
      this.groups[group] ??= {
        name: JSON.stringify(keys.map((key) => scalarAt(key, order?.[starts[group]] ?? 0))),
        builder: new GroupBuilder(plan, this.holder, group),
      }
      this.groups[group].builder.add(rows, starts[group], starts[group + 1])
      yield
    }
  }

  *finish(): Steps<Exclude<Outcome, 'mismatched'>> {
    if (this.collector) return this.collector.finish()
    if (this.ranker) return yield* this.ranker.finish()
    if (this.tooManyGroups) return 'too-many-groups'
    const groups = new Map<string, Figure[]>()
    for (const [number, { name, builder }] of this.groups.entries()) {
      groups.set(name, this.sampler ? [...builder.finish(), this.sampler.finish(number)] : builder.finish())
      yield
    }
    return groups
  }

  private get candidateKeys(): readonly Expression[] {
    return this.plan.groups.slice(0, this.plan.candidates?.[0]?.length ?? 1)
  }

  private *sortedRows(batch: Batch, order: Int32Array | undefined): Steps<SortedRows> {
    const sorted = (vector: Vector): Vector => (order ? gather(vector, order) : vector)
    const measures: SortedRows['measures'][number][] = []
    for (const { value, other } of this.plan.measures) {
      const [first, second] = [value, other].map((one) => one && sorted(this.evaluator.evaluate(one, batch)))
      measures.push({ value: first as Vector, other: second })
      yield
    }
    const weights = batch.columns.get(WEIGHT)
    const shared = this.plan.perCopy ? undefined : hashKeys(this.holder.definition.key, batch)
    return {
      measures,
      keys: shared && RowHashes.gathered(shared, batch.length, order),
      weights: weights && sorted(weights),
    }
  }
}
