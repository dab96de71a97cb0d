/** Joins batches of rows in memory to a lookup table. */

import { type Batch, gather, type Vector } from '../../synopsis/rows/batch.ts'
import type { Evaluator } from '../execute/evaluate.ts'
import { columnsOf, conjuncts, type Expression } from '../logical/expression.ts'
import { decodeBlocks } from '../plan/block.ts'
import { checkAskerCost } from '../plan/cost.ts'
import { joinedId, type LookupTable, type PlanJoin, parseJoinedId } from '../plan/plan.ts'
import { GroupIndex, sortByGroup } from './group-index.ts'

/** This many pairs of rows are tested at a time. */
const PAIRS_AT_ONCE = 8192

const columnsAt = ({ columns }: Batch, rows: Int32Array): [string, Vector][] =>
  Array.from(columns, ([id, vector]) => [id, gather(vector, rows)])

export class LookupJoin {
  private readonly join: PlanJoin
  private readonly evaluator: Evaluator
  /** The operands of the equalities that are not of the table. */
  private readonly probes: readonly Expression[]
  private readonly blocks: readonly ({ batch: Batch; index: GroupIndex } & ReturnType<typeof sortByGroup>)[]

  constructor(join: PlanJoin, { blocks, classes }: LookupTable, position: number, evaluator: Evaluator) {
    const sidesOf = (term: Expression): Set<boolean> =>
      new Set(Array.from(columnsOf([term]).keys(), (id) => parseJoinedId(id)?.position === position))
    const pairs = conjuncts(join.on).flatMap((condition) => {
      const operands = condition.op === '=' ? condition.args : []
      const [own, probe] = [true, false].map((side) =>
        operands.find((one) => !sidesOf(one).has(!side) && sidesOf(one).has(side)),
      )
      return own && probe ? [{ own, probe }] : []
    })
    this.join = join
    this.evaluator = evaluator
    this.probes = pairs.map(({ probe }) => probe)
    this.blocks = Array.from(decodeBlocks(blocks, classes), ({ length, vectors }) => {
      const batch = { length, columns: new Map(vectors.map((vector, i) => [joinedId(position, i), vector])) }
      const index = new GroupIndex(length)
      const keys = pairs.map(({ own }) => this.evaluate(own, batch))
      const numbers = (keys.length > 0 && index.add(keys, length)) || new Int32Array(length)
      return { batch, index, ...sortByGroup(numbers, Math.max(index.size, 1)) }
    })
  }

  /** Yields the joined rows in batches, some of which may be empty. */
  *apply(rows: Batch): Generator<Batch> {
    const { role, on } = this.join
    const keys = this.probes.map((probe) => this.evaluate(probe, rows))
    const hasMatch = new Uint8Array(rows.length)
    for (const [batch, left, right] of this.candidates(keys, rows.length)) {
      const pairs = { length: left.length, columns: new Map([...columnsAt(rows, left), ...columnsAt(batch, right)]) }
      checkAskerCost([on], pairs)
      const matching = on ? this.evaluator.matching(on, pairs) : left.map((_, i) => i)
      for (const pair of matching) hasMatch[left[pair]] = 1
      const kept = role === 'inner' || role === 'left' ? matching : new Int32Array(0)
      yield { length: kept.length, columns: new Map(columnsAt(pairs, kept)) }
    }
    if (role === 'inner') return
    const kept = Int32Array.from(hasMatch.keys()).filter((row) => hasMatch[row] === Number(role === 'semi'))
    yield { length: kept.length, columns: new Map(columnsAt(rows, kept)) }
  }

  private evaluate(value: Expression, batch: Batch): Vector {
    checkAskerCost([value], batch)
    return this.evaluator.evaluate(value, batch)
  }

  /** The pairs of a row and a row of a block whose keys have the same hash. */
  private *candidates(keys: readonly Vector[], length: number): Generator<[Batch, Int32Array, Int32Array]> {
    for (const { batch, index, order, starts } of this.blocks) {
      const groups = keys.length > 0 ? index.numbersOf(keys, length) : new Int32Array(length)
      let [left, right]: number[][] = [[], []]
      for (const [row, group] of groups.entries()) {
        for (let at = starts[group]; group >= 0 && at < starts[group + 1]; at++) {
          right.push(order[at])
          if (left.push(row) < PAIRS_AT_ONCE) continue
          yield [batch, Int32Array.from(left), Int32Array.from(right)]
          ;[left, right] = [[], []]
        }
      }
      yield [batch, Int32Array.from(left), Int32Array.from(right)]
    }
  }
}
