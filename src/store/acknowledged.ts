/**
 * Notices that the database has lost changes which it had confirmed. DuckDB silently drops the end of a write-ahead log
 * that has been cut, so a small file beside it says how far the database had come.
 *
 * The file is written after the commit and is not synced. It can thus lag behind the database, but never run ahead.
 */
import { readFile, rename, writeFile } from 'node:fs/promises'
import { counted } from '../format-number.ts'

const FORMAT = 1
const MAX_NAMED_RELATIONS = 5

export interface StoreState {
  /** The version of the last change. */
  readonly version: number
  readonly rows: readonly (readonly [relation: string, rows: number])[]
}

interface AcknowledgedFile extends StoreState {
  readonly format: number
  /** A loss that was found while no node ran, and that no node has reported yet. */
  readonly loss?: string
}

function describeLoss(before: StoreState, now: StoreState): string {
  const [had, has] = [new Map(before.rows), new Map(now.rows)]
  const differences = [...new Set([...had.keys(), ...has.keys()])]
    .filter((name) => had.get(name) !== has.get(name))
    .slice(0, MAX_NAMED_RELATIONS)
    .map((name) => ` ${name} had ${counted(had.get(name) ?? 0, 'row')}, and has ${counted(has.get(name) ?? 0, 'row')}.`)
  const since = now.version > 0 ? ` after ${new Date(now.version).toISOString()}` : ''
  return `The database has lost the changes that it confirmed${since}: its write-ahead log was cut, or an older copy was put in its place.${differences.join('')} Repeat those loads and deletes. Followed files are read again by themselves.`
}

export class Acknowledged {
  /** What was found to be lost when the store was opened. */
  loss: string | undefined = undefined
  private readonly path: string
  private reported = false
  private written = ''

  constructor(path: string) {
    this.path = path
  }

  async compare(state: StoreState): Promise<void> {
    const before = await this.read()
    this.loss = before && before.version > state.version ? describeLoss(before, state) : before?.loss
    await this.write(state)
  }

  /** The loss stays out of the file from now on, so the next start does not report it again. */
  markReported(state: StoreState): Promise<void> {
    this.reported = true
    return this.write(state)
  }

  /** A failure to write is ignored, since the change that it would record has been committed. */
  async write(state: StoreState): Promise<void> {
    const text = JSON.stringify({ format: FORMAT, ...state, loss: this.reported ? undefined : this.loss })
    if (text === this.written) return
    try {
      await writeFile(`${this.path}.draft`, text, { mode: 0o600 })
      await rename(`${this.path}.draft`, this.path)
      this.written = text
    } catch {}
  }

  /** A file that is missing or torn proves nothing. */
  private async read(): Promise<AcknowledgedFile | undefined> {
    try {
      const file: AcknowledgedFile = JSON.parse(await readFile(this.path, 'utf8'))
      return file.format === FORMAT && Array.isArray(file.rows) ? file : undefined
    } catch {
      return undefined
    }
  }
}
