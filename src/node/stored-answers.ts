/**
 * answers.json: the latest answers under differential privacy. The same question of the same rows gets the same answer and
 * costs nothing. An answer that has been dropped or lost is only paid for again.
 */

import { z } from 'zod'
import { decodeSubtotal, encodeSubtotal, type Subtotal } from '../synopsis/subtotal/subtotal.ts'
import type { Folder } from './folder.ts'

const MAX_ANSWERS = 1024
const MAX_CHARS = 4 * 2 ** 20
const VERSION = 1
const schema = z.object({ version: z.literal(VERSION), answers: z.array(z.tuple([z.string(), z.base64()])) })

export class StoredAnswers {
  private readonly folder: Folder
  /** By the digests of their questions, the oldest first. */
  private readonly answers: Map<string, string>
  private saving: Promise<void> = Promise.resolve()

  private constructor(folder: Folder, answers: readonly [string, string][]) {
    this.folder = folder
    this.answers = new Map(answers)
  }

  static async open(folder: Folder): Promise<StoredAnswers> {
    const file = schema.safeParse(await folder.readJson('answers.json').catch(() => undefined))
    return new StoredAnswers(folder, file.data?.answers ?? [])
  }

  get(digest: string): Subtotal | undefined {
    const text = this.answers.get(digest)
    try {
      return text === undefined ? undefined : decodeSubtotal(Buffer.from(text, 'base64'))
    } catch {
      return undefined
    }
  }

  add(digest: string, answer: Subtotal): Promise<void> {
    const { answers } = this
    answers.set(digest, Buffer.from(encodeSubtotal(answer)).toString('base64'))
    let chars = [...answers.values()].reduce((sum, { length }) => sum + length, 0)
    for (const [oldest, { length }] of answers) {
      if (oldest === digest || (answers.size <= MAX_ANSWERS && chars <= MAX_CHARS)) break
      answers.delete(oldest)
      chars -= length
    }
    this.saving = this.saving.then(() =>
      this.folder.write('answers.json', JSON.stringify({ version: VERSION, answers: [...answers] })).catch(() => {}),
    )
    return this.saving
  }
}
