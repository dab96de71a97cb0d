import { readFile, rename, rm, writeFile } from 'node:fs/promises'
import { type Command, InvalidArgumentError } from 'commander'
import type { WithCost } from '../../engine/engine.ts'
import { PeerstatError } from '../../errors.ts'
import { SNAPSHOT_TIMEOUT_MS, type SnapshotAnswer } from '../../query/answers.ts'
import { duration, globalFlagsOf } from '../arguments.ts'
import { ask } from '../client.ts'
import { readGiven, unwritable } from '../files.ts'
import { formatNumber } from '../output/format.ts'
import { rightAligned, table } from '../output/table.ts'
import { print, printJson, safe, warn } from '../output/terminal.ts'
import { statementsIn } from '../statements.ts'

const UNITS: Record<string, number> = { '': 1, b: 1, kb: 1e3, k: 1e3, kib: 2 ** 10, mb: 1e6, m: 1e6, mib: 2 ** 20 }

function byteCount(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?(b|ki?b|mi?b|k|m|)$/.exec(text.toLowerCase()) ?? []
  if (Number(amount) > 0) return Math.floor(Number(amount) * UNITS[unit])
  throw new InvalidArgumentError('Give a size, such as 16kB or 1MB.')
}

/** Only a snapshot is written over, so that a data file in the place of FILE is not lost. */
async function checkReplaceable(path: string): Promise<void> {
  const old = await readFile(path).catch(() => undefined)
  if (old?.length && !/^peerstat[^ -~]/.test(old.toString('latin1', 0, 9)))
    throw new PeerstatError('conflict', `${path} exists, and is not a snapshot. Name another file.`)
}

async function save(path: string, bytes: Uint8Array): Promise<void> {
  const draft = `${path}.${process.pid}.draft`
  try {
    await writeFile(draft, bytes)
    await rename(draft, path)
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {})
    throw unwritable(path, error)
  }
}

export function snapshotCommand(program: Command): void {
  program
    .command('snapshot')
    .description('save the best statistics that fit a budget, for "explain --snapshot"')
    .argument('<file>')
    .argument('[relation...]', '(default: those of the workload, or else all)')
    .option('--budget <size>', "the file's greatest size (default: 64kB)", byteCount)
    .option('--workload <file>', 'SQL statements, each ending in a semicolon, like those to be estimated')
    .option('--timeout <duration>', '(default: 5m)', duration)
    .action(
      async (
        file: string,
        relations: string[],
        flags: { budget?: number; workload?: string; timeout?: number },
        command: Command,
      ) => {
        const { folder, json } = globalFlagsOf(command)
        await checkReplaceable(file)
        const workload =
          flags.workload === undefined
            ? undefined
            : statementsIn(String(await readGiven(flags.workload)).replace(/^\ufeff/, ''))
        const { timeout: timeoutMs = SNAPSHOT_TIMEOUT_MS, budget } = flags
        const question = { relations, budget, workload, timeoutMs }
        const answer = await ask<Omit<WithCost<SnapshotAnswer>, 'bytes'> & { bytes: string }>(
          folder,
          '/v1/snapshot',
          question,
        )
        const bytes = Buffer.from(answer.bytes, 'base64')
        await save(file, bytes)
        if (json) return printJson({ ...answer, file, bytes: bytes.length })
        const rows = answer.choices.map(({ relation, columns, kind, size, bytes: taken, error }) => [
          relation,
          safe(columns.join(' × ')),
          kind,
          formatNumber(size),
          formatNumber(taken),
          error.toFixed(3),
        ])
        print(
          ...table(['relation', 'columns', 'synopsis', ...rightAligned('size', 'bytes', 'q-error')], rows),
          '',
          `Saved ${formatNumber(bytes.length)} bytes as ${safe(file)}. Expect a condition on one column or two to be off by a factor of ${answer.expectedError.toFixed(2)}.`,
        )
        warn(answer.warnings)
      },
    )
}
