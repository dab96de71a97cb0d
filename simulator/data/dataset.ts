import { resolve } from 'node:path'
import { messageOf } from '../../src/errors.ts'
import { builderFor } from '../../src/placements/placements.ts'
import { type Random, seededRandom, shuffle } from '../../src/sketch/random.ts'
import { adoptDefinition } from '../../src/synopsis/definition/adopt.ts'
import type { ColumnDefinition, RelationDefinition } from '../../src/synopsis/definition/definition.ts'
import type { Batch } from '../../src/synopsis/rows/batch.ts'
import type { Fragment, Machine } from '../model/machine.ts'
import { weightedSampler } from '../scenario/distributions.ts'
import { MAX_ROWS, type RelationSpec } from '../scenario/schema.ts'
import { type Scenario, scenarioError } from '../scenario/source.ts'
import { countOf } from '../scenario/values.ts'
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
  private readonly mostCopies: number
  /** The copies of each shard, if they differ. */
  private readonly copies: Int32Array | undefined
  /** The machines that report other rows than they have, and by what factor. */
  private readonly liars: ReadonlySet<number>
  private readonly lieFactor: number
  private readonly packer = new SynopsisPacker()
  /** The size of the standing sample, if the holders share one. */
  private readonly sample: number | undefined

  constructor(
    declaredName: string,
    definition: RelationDefinition,
    shards: Batch[],
    { copies, sample, liars }: Pick<RelationSpec, 'copies' | 'sample' | 'liars'>,
    generator: RowGenerator | undefined,
    random: Random,
  ) {
    this.declaredName = declaredName
    this.definition = definition
    this.shards = shards
    this.held = new Uint8Array(shards.length)
    this.mostCopies = Math.min(copies.most, shards.length)
    const drawCopies =
      copies.zipf === undefined ? undefined : weightedSampler(zipfWeights(this.mostCopies, copies.zipf))
    this.copies = drawCopies && Int32Array.from(shards, () => 1 + drawCopies(random))
    this.liars = new Set(liars && shuffle([...shards.keys()], random).slice(0, countOf(liars.nodes, shards.length)))
    this.lieFactor = liars?.factor ?? 1
    this.sample = sample
    this.generator = generator
  }

  shardsOf(machine: Machine): number[] {
    const shards: number[] = []
    for (let copy = 0; copy < this.mostCopies; copy++) {
      const shard = (machine.index + copy) % this.shards.length
      if (copy < this.copiesOf(shard)) shards.push(shard)
    }
    return shards
  }

  holdersOf(shard: number): number[] {
    return Array.from(
      { length: this.copiesOf(shard) },
      (_, copy) => (shard - copy + this.shards.length) % this.shards.length,
    )
  }

  /** A machine with no rows holds no fragment. */
  fragmentOf(machine: Machine): Fragment | undefined {
    const { definition, version } = this
    const held = this.shardsOf(machine).map((shard) => this.shards[shard])
    const batches = this.liars.has(machine.index) ? held.flatMap((batch) => this.misreport(batch)) : held
    if (held.every(({ length }) => length === 0)) return undefined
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

  private copiesOf(shard: number): number {
    return this.copies?.[shard] ?? this.mostCopies
  }

  /** The rows that a liar reports in place of these: some of them, or all with invented ones. */
  private misreport(batch: Batch): Batch[] {
    const extra = Math.round((this.lieFactor - 1) * batch.length)
    return extra > 0 && this.generator ? [batch, this.generator.rows(extra)] : [everyNth(batch, -extra, 1)]
  }
}

function zipfWeights(count: number, exponent: number): Float64Array {
  return Float64Array.from({ length: count }, (_, i) => (i + 1) ** -exponent)
}

/** Where each machine's rows begin, and last where all end. With skew, the machines' sizes are in random order. */
function dealRows(rows: number, machines: number, zipf: number, random: Random): number[] {
  if (zipf === 0)
    return Array.from(
      { length: machines + 1 },
      (_, i) => i * Math.floor(rows / machines) + Math.min(i, rows % machines),
    )
  let total = 0
  const ends = shuffle([...zipfWeights(machines, zipf)], random).map((weight) => (total += weight))
  return [0, ...ends].map((end) => Math.round((rows * end) / total))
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
  const rows = spec.rows ?? (spec.rowsPerNode?.mean ?? 0) * machines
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
  const random = seededRandom(scenario.seed, `holders of ${name}`)
  const starts = dealRows(rows, machines, spec.rowsPerNode?.zipf ?? 0, random)
  const shards = Array.from({ length: machines }, (_, i) =>
    read ? everyNth(whole, i, machines) : new RowRange(whole, starts[i], starts[i + 1] - starts[i]),
  )
  return new Dataset(
    declaredName,
    key === true ? { ...definition, key: [GENERATED_KEY] } : definition,
    shards,
    spec,
    read ? undefined : generator,
    random,
  )
}

/** A relation `r` with `count: 3` stands for `r_1`, `r_2` and `r_3`. */
export function instanceNames(declaredName: string, count: number): string[] {
  return count === 1 ? [declaredName] : Array.from({ length: count }, (_, i) => `${declaredName}_${i + 1}`)
}

export async function datasetsOf(scenario: Scenario, machines: number): Promise<Dataset[]> {
  const datasets: Dataset[] = []
  for (const [declaredName, spec] of Object.entries(scenario.relations)) {
    for (const name of instanceNames(declaredName, spec.count)) {
      const made = datasetOf(scenario, declaredName, name, spec, machines)
      datasets.push(
        await made.catch((error) =>
          Promise.reject(scenarioError(scenario.source, ['relations', declaredName], messageOf(error))),
        ),
      )
    }
  }
  return datasets
}
