/**
 * The audit log: what this node was asked, and the changes of membership and policy that it has seen. An entry is written
 * before its answer leaves, so it outlives a crash of the process, and it is on the disk within a second.
 *
 * Each of the two logs is a file of JSON Lines, which makes way for a new one when it is full. The one before that goes.
 */

import { appendFileSync, closeSync, fdatasync, fstatSync, openSync, renameSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { messageOf } from '../errors.ts'
import type { Statement } from '../membership/statement.ts'
import { printHolderPlan } from '../query/logical/print.ts'
import { decodePlan } from '../query/plan/plan-codec.ts'
import type { HolderQuery } from '../synopsis/request.ts'
import type { Folder } from './folder.ts'

export interface AuditEntry {
  /** An ISO time, by this node's clock. */
  time: string
  /** The name and the id of the node that signed the question or made the change. Without a signature, `unknown` and null. */
  asker: string
  peerId: string | null
  /** Null for a change of membership. */
  relation: string | null
  question: string
  outcome: string
}

const MAX_AUDIT_ENTRIES = 10_000
const FORMAT = 1
const MAX_QUESTION_LENGTH = 2000
const SYNC_MS = 1000
const LINES_IN_TURN = 2000

class LogFile {
  private readonly path: string
  private readonly maxBytes: number
  private open: { readonly fd: number; bytes: number } | undefined = undefined
  private syncing: NodeJS.Timeout | undefined = undefined

  constructor(path: string, maxBytes: number) {
    this.path = path
    this.maxBytes = maxBytes
  }

  append(entry: AuditEntry): void {
    if (this.open && this.open.bytes >= this.maxBytes) {
      this.close()
      renameSync(this.path, `${this.path}.1`)
    }
    if (this.open === undefined) {
      const fd = openSync(this.path, 'a', 0o600)
      this.open = { fd, bytes: fstatSync(fd).size }
    }
    const { open } = this
    // Each entry begins its own line, so one that a full disk has torn spoils no other.
    const line = `\n${JSON.stringify({ v: FORMAT, ...entry })}`
    appendFileSync(open.fd, line)
    open.bytes += Buffer.byteLength(line)
    this.syncing ??= setTimeout(() => {
      this.syncing = undefined
      fdatasync(open.fd, () => {})
    }, SYNC_MS).unref()
  }

  /** The newest entries from a time on, newest first. */
  async read(since: string, most: number): Promise<AuditEntry[]> {
    const entries: AuditEntry[] = []
    for (const path of [this.path, `${this.path}.1`]) {
      const lines = entries.length < most ? (await readFile(path, 'utf8').catch(() => '')).split('\n').reverse() : []
      for (const [i, line] of lines.entries()) {
        if (i % LINES_IN_TURN === LINES_IN_TURN - 1) await setImmediate()
        const entry = line.endsWith('"}') ? parseEntry(line) : undefined
        if (entry && entry.time >= since && entries.push(entry) === most) break
      }
    }
    return entries
  }

  close(): void {
    clearTimeout(this.syncing)
    if (this.open) closeSync(this.open.fd)
    this.open = undefined
    this.syncing = undefined
  }
}

function parseEntry(line: string): AuditEntry | undefined {
  try {
    const { v: _, ...entry } = JSON.parse(line)
    return entry
  } catch {
    return undefined
  }
}

/** The holder's own reading of a plan, since no SQL travels. */
function questionOf(plan: Uint8Array): string {
  try {
    return printHolderPlan(decodePlan(plan)).slice(0, MAX_QUESTION_LENGTH)
  } catch {
    return 'a plan that this node cannot read'
  }
}

export class AuditLog {
  private readonly questions: LogFile
  /** The changes have a log of their own, so that a flood of questions cannot push them out. */
  private readonly changes: LogFile
  private readonly nameOf: (id: string) => string
  private readonly log: (line: string) => void
  private isFailing = false

  constructor(folder: Folder, nameOf: AuditLog['nameOf'], log: AuditLog['log']) {
    this.questions = new LogFile(join(folder.path, 'audit.log'), 32 * 2 ** 20)
    this.changes = new LogFile(join(folder.path, 'changes.log'), 8 * 2 ** 20)
    this.nameOf = nameOf
    this.log = log
  }

  noteQuestion({ relation, plan, asker }: HolderQuery, outcome: string): void {
    this.append(this.questions, asker, relation, questionOf(plan), outcome)
  }

  noteChange(author: string, change: string, relation: string | null = null, outcome = 'done'): void {
    this.append(this.changes, author, relation, change, outcome)
  }

  /** `inForce` says whether the statement counts, which one by a revoked node may not. */
  noteStatement({ kind, author, node, name, role, members }: Statement, inForce: boolean): void {
    const subject = `${name} (${node})`
    const changes = {
      lock: `lock, with ${members.size + 1} admitted`,
      admit: `admit ${subject}`,
      role: `role ${role} for ${subject}`,
      revoke: `revoke ${subject}`,
    }
    if (kind !== 'invite') this.noteChange(author, changes[kind], null, inForce ? 'done' : 'void')
  }

  /** The entries of the last `sinceMs`, oldest first. Past a bound, `truncated` says that older ones are left out. */
  async read(sinceMs: number): Promise<{ entries: AuditEntry[]; truncated: boolean }> {
    const since = new Date(Math.max(0, Date.now() - sinceMs)).toISOString()
    const [changes, questions] = await Promise.all(
      [this.changes, this.questions].map((file) => file.read(since, MAX_AUDIT_ENTRIES + 1)),
    )
    const entries = [changes, questions].flatMap((newest) => newest.slice(0, MAX_AUDIT_ENTRIES).reverse())
    return {
      entries: entries.sort((a, b) => (a.time < b.time ? -1 : Number(a.time > b.time))),
      truncated: Math.max(changes.length, questions.length) > MAX_AUDIT_ENTRIES,
    }
  }

  close(): void {
    for (const file of [this.questions, this.changes]) file.close()
  }

  private append(
    file: LogFile,
    id: string | undefined,
    relation: string | null,
    question: string,
    outcome: string,
  ): void {
    try {
      file.append({
        time: new Date().toISOString(),
        asker: id ? this.nameOf(id) : 'unknown',
        peerId: id ?? null,
        relation,
        question,
        outcome,
      })
      this.isFailing = false
    } catch (error) {
      if (!this.isFailing)
        this.log(`The audit log cannot be written (${messageOf(error)}). Entries are lost until the disk has room.`)
      this.isFailing = true
    }
  }
}
