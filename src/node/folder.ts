/**
 * A node's data folder. The CLI imports this file, so it must stay free of heavy imports.
 *
 *   peerstat.json      the folder's format
 *   identity.key       the node's private key
 *   network.json       the network's key, and the node's addresses, settings and known peers
 *   members.json       the member list, so that a node that restarts alone knows who is absent
 *   statements.json    who is a member, if the network is locked
 *   policies.json      what may leave of each relation, and how much of each budget is spent
 *   answers.json       the latest answers under differential privacy, which are given again for nothing
 *   audit.log          what the node was asked; changes.log has the changes of membership and policy
 *   api.token          what a client of the API must present
 *   read.token         the same for a client that may only ask
 *   metrics.json       the queries that the node repeats for /metrics
 *   api.json           where the API listens, while the node runs
 *   history            the last lines typed at the prompt
 *   fragments.duckdb   the rows and their synopses
 *   fragments.json     how far that database has come, by which a loss of its last changes is noticed
 *   fragments.scratch  what a load needs while it runs
 *   work.scratch       what queries and the wiping of removed rows need while they run
 *   incoming.scratch   followed lines and posted rows, while they are loaded
 */
import { mkdir, open, readFile, rename, rm, stat } from 'node:fs/promises'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { messageOf, PeerstatError } from '../errors.ts'

const FOLDER_FORMAT = 1
/**
 * The format has these after its number if the network is locked, or if a relation has a policy. Releases before 0.3.0 then
 * refuse the folder, since they would serve everything to anyone who has the network's key.
 */
const MARKS = ['locked', 'protected'] as const
type Mark = (typeof MARKS)[number]
const KNOWN_FORMAT = new RegExp(`^${FOLDER_FORMAT}${MARKS.map((mark) => `(, ${mark})?`).join('')}$`)

type FileName =
  | 'peerstat.json'
  | 'identity.key'
  | 'network.json'
  | 'members.json'
  | 'statements.json'
  | 'policies.json'
  | 'answers.json'
  | 'api.token'
  | 'read.token'
  | 'metrics.json'
  | 'api.json'
  | 'history'

export class Folder {
  readonly path: string
  private marking: Promise<void> = Promise.resolve()

  constructor(path = process.env.PEERSTAT_DIR || join(homedir(), '.peerstat')) {
    this.path = resolve(path)
  }

  /** Refuses a folder of a later format, before anything in it is touched. Says whether it has been used. */
  async check(): Promise<boolean> {
    const marker = await this.readJson<{ format?: unknown }>('peerstat.json')
    if (marker === undefined) return false
    if (KNOWN_FORMAT.test(String(marker?.format))) return true
    const found = `${this.path} has format ${JSON.stringify(marker?.format)}, and this peerstat reads format ${FOLDER_FORMAT}`
    throw new PeerstatError(
      'unsupported',
      `${found}. It was written by a newer version, and is untouched. Upgrade peerstat.`,
    )
  }

  async marks(): Promise<Mark[]> {
    const format = String((await this.readJson<{ format?: unknown }>('peerstat.json'))?.format)
    return MARKS.filter((mark) => format.includes(mark))
  }

  setMark(mark: Mark, isSet: boolean): Promise<void> {
    this.marking = this.marking
      .catch(() => {})
      .then(async () => {
        const old = await this.marks()
        if (old.includes(mark) === isSet) return
        const marks = MARKS.filter((one) => (one === mark ? isSet : old.includes(one)))
        await this.writeJson('peerstat.json', {
          format: marks.length > 0 ? [FOLDER_FORMAT, ...marks].join(', ') : FOLDER_FORMAT,
        })
      })
    return this.marking
  }

  /** Tells this folder from a copy of it, under whatever path it is reached. */
  async inode(): Promise<string | undefined> {
    return stat(this.path, { bigint: true }).then(
      ({ ino }) => String(ino),
      () => undefined,
    )
  }

  async prepare(): Promise<void> {
    if (await this.check()) return
    await mkdir(this.path, { recursive: true, mode: 0o700 }).catch((error) => this.fail('created', error))
    await this.writeJson('peerstat.json', { format: FOLDER_FORMAT })
  }

  async read(name: FileName): Promise<Buffer | undefined> {
    return readFile(join(this.path, name)).catch((error: NodeJS.ErrnoException) =>
      error.code === 'ENOENT' ? undefined : this.fail('read', error),
    )
  }

  async readJson<T>(name: FileName): Promise<T | undefined> {
    const bytes = await this.read(name)
    try {
      return bytes && JSON.parse(bytes.toString())
    } catch {
      throw this.damaged(name)
    }
  }

  /** The error for a damaged file. The parser's own message is left out, since it may quote a secret. */
  damaged(name: FileName): PeerstatError {
    return new PeerstatError(
      'unreadable',
      `${join(this.path, name)} is damaged. Restore it from a backup, or use another --dir.`,
    )
  }

  /** Writes a file that only its owner can read, whole or not at all. */
  async write(name: FileName, content: string | Uint8Array): Promise<void> {
    const draft = join(this.path, `${name}.${process.pid}.${drafts++}.draft`)
    try {
      const file = await open(draft, 'w', 0o600)
      await file
        .writeFile(content)
        .then(() => file.sync())
        .finally(() => file.close())
      await rename(draft, join(this.path, name))
    } catch (error) {
      await rm(draft, { force: true }).catch(() => {})
      this.fail('written', error)
    }
  }

  /** Makes the files that have been written outlast a loss of power. Some file systems cannot, and say so by an error. */
  async sync(): Promise<void> {
    const dir = await open(this.path, 'r').catch(() => undefined)
    await dir?.sync().catch(() => {})
    await dir?.close()
  }

  writeJson(name: FileName, value: unknown): Promise<void> {
    return this.write(name, `${JSON.stringify(value, null, 2)}\n`)
  }

  /** The file's content, made now if there is none. */
  async readOrCreate(name: FileName, create: () => Promise<Uint8Array> | Uint8Array): Promise<Buffer> {
    const existing = await this.read(name)
    if (existing) return existing
    const content = await create()
    await this.write(name, content)
    return Buffer.from(content)
  }

  remove(name: FileName): Promise<void> {
    return rm(join(this.path, name), { force: true })
  }

  private fail(action: string, error: unknown): never {
    const { code = '' } = error as NodeJS.ErrnoException
    const readOnly = action === 'written' && ['EROFS', 'EACCES'].includes(code) ? 'is read-only, and ' : ''
    throw new PeerstatError(
      'unavailable',
      `The folder ${this.path} ${readOnly}cannot be ${action} (${messageOf(error)}). Check its permissions and free space, or use another --dir.`,
    )
  }
}

let drafts = 0
