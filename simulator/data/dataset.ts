import { resolve } from 'node:path'
import { messageOf } from '../../src/errors.ts'
import { builderFor } from '../../src/overlay/placements.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { adoptDefinition } from '../../src/synopsis/definition/adopt.ts'
import type { ColumnDefinition, RelationDefinition } from '../../src/synopsis/definition/definition.ts'
import type { Batch } from '../../src/synopsis/rows/batch.ts'
import type { Fragment, Machine } from '../model/machine.ts'
import { MAX_ROWS, type RelationSpec } from '../scenario/schema.ts'
import { type Scenario, scenarioError } from '../scenario/source.ts'
import { concatBatches, everyNth, RowRange } from './batches.ts'
import { GENERATED_KEY, RowGenerator } from './generator.ts'
import { SynopsisPacker } from './packed-synopsis.ts'

/** With fewer shards, memory is no concern. */
const MIN_PACKED_SHARDS = 2000

/**
 * The rows of one relation, in as many shards as there are machines. Machine i holds shard i, and with `copies`, the
 * following shards too. Positions in the DHT are random, so machines that share a shard are not neighbours there.
 */
export class Dataset {
  readonly definition: RelationDefinition
  /** The name under which the scenario declares the relation. With `count`, several datasets share this name. */
  readonly declaredName: string
  readonly shards: Batch[]
  readonly generator: RowGenerator | undefined
  /** By machine index: 1 if the machine stores its fragment now, else 0. */
  readonly held: Uint8Array
  /** The version rises whenever the rows of any shard change. */
  version = 1
  private readonly copies: number
  private readonly packer = new SynopsisPacker()
  /** The size of the standing sample, if the holders share one. */
  private readonly sample: number | undefined

  constructor(
    declaredName: string,
    definition: RelationDefinition,
    shards: Batch[],
    { copies, sample }: Pick<RelationSpec, 'copies' | 'sample'>,
    generator: RowGenerator | undefined,
  ) {
    this.declaredName = declaredName
    this.definition = definition
    this.shards = shards
    this.held = new Uint8Array(shards.length)
    this.copies = Math.min(copies, shards.length)
    this.sample = sample
    this.generator = generator
  }

  shardsOf(machine: Machine): number[] {
    const shards: number[] = []
    for (let copy = 0; copy < this.copies; copy++) shards.push((machine.index + copy) % this.shards.length)
    return shards
  }

  holdersOf(shard: number): number[] {
    return Array.from({ length: this.copies }, (_, copy) => (shard - copy + this.shards.length) % this.shards.length)
  }

  /** A machine with no rows holds no fragment. */
  fragmentOf(machine: Machine): Fragment | undefined {
    const { definition, version } = this
    const batches = this.shardsOf(machine).map((shard) => this.shards[shard])
    if (batches.every(({ length }) => length === 0)) return undefined
    const builder = builderFor(
      definition,
      machine,
      this.sample ? { size: this.sample, seed: String(version) } : undefined,
    )
    for (const batch of batches) builder.add(batch)
    const synopsis = builder.finish(version)
    // Later versions come one by one, and each would keep a whole buffer alive.
    const packs = version === 1 && this.shards.length >= MIN_PACKED_SHARDS
    return { definition, version, synopsis: packs ? this.packer.pack(synopsis) : synopsis, batches }
  }

  /** Removes a shard's oldest rows and adds new rows. `removed` and `added` are shares of the shard's size. */
  change(shard: number, removed: number, added: number): void {
    const old = this.shards[shard]
    const fresh = this.generator?.rows(Math.round(added * old.length))
    this.shards[shard] = concatBatches([everyNth(old, Math.round(removed * old.length), 1), ...(fresh ? [fresh] : [])])
    this.version++
  }
}

async function readFile(path: string): Promise<{ columns: readonly ColumnDefinition[]; whole: Batch }> {
  const { WholeTable } = await import('../../src/store/whole-table.ts')
  return WholeTable.use(path, async (table) => {
    const batches: Batch[] = []
    await table.scan((batch) => batches.push(concatBatches([batch])))
    return { columns: table.columns, whole: concatBatches(batches) }
  })
}

async function datasetOf(
  scenario: Scenario,
  declaredName: string,
  name: string,
  spec: RelationSpec,
  machines: number,
): Promise<Dataset> {
  const { file, key, bitmaps, grids } = spec
  const rows = spec.rows ?? (spec.rowsPerNode ?? 0) * machines
  if (rows * spec.count > MAX_ROWS)
    throw new Error(`a relation has at most ${MAX_ROWS} rows, counting all of its instances`)
  const read = file === undefined ? undefined : await readFile(resolve(scenario.source.dir, file))
  const generator = new RowGenerator(spec.columns, key === true, seededRandom(scenario.seed, `rows of ${name}`))
  const inputs = {
    name,
    incoming: [read?.columns ?? generator.columns],
    own: undefined,
    established: undefined,
    nowMs: 0,
  }
  const { definition } = adoptDefinition(inputs, {
    key: Array.isArray(key) ? key : [],
    domains: grids,
    bitmaps,
    placement: scenario.placement,
  })
  const whole = read?.whole ?? generator.rows(rows)
  const shards = Array.from({ length: machines }, (_, i) =>
    read
      ? everyNth(whole, i, machines)
      : new RowRange(
          whole,
          i * Math.floor(rows / machines) + Math.min(i, rows % machines),
          Math.ceil((rows - i) / machines) + 0,
        ),
  )
  return new Dataset(
    declaredName,
    key === true ? { ...definition, key: [GENERATED_KEY] } : definition,
    shards,
    spec,
    read ? undefined : generator,
  )
}

/** A relation `r` with `count: 3` stands for `r_1`, `r_2` and `r_3`. */
export async function datasetsOf(scenario: Scenario, machines: number): Promise<Dataset[]> {
  const datasets: Dataset[] = []
  for (const [declaredName, spec] of Object.entries(scenario.relations)) {
    for (let i = 1; i <= spec.count; i++) {
      const made = datasetOf(
        scenario,
        declaredName,
        spec.count === 1 ? declaredName : `${declaredName}_${i}`,
        spec,
        machines,
      )
      datasets.push(
        await made.catch((error) =>
          Promise.reject(scenarioError(scenario.source, ['relations', declaredName], messageOf(error))),
        ),
      )
    }
  }
  return datasets
}
