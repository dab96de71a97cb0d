/** `demo --logs`: each node follows a made-up access log that is rotated now and then. */
import { appendFile, rename } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { seededRandom } from '../../sketch/random.ts'
import { formatEstimate, isEstimate } from '../../web/format.ts'
import { dashboardUrl, openBrowser } from '../commands/ui.ts'
import { counted, formatNumber } from '../output/format.ts'
import { bold, note, print, warn } from '../output/terminal.ts'
import { accessLine } from './access-log.ts'
import type { DemoOptions } from './demo.ts'
import { withNodes } from './nodes.ts'

const LINES_A_SECOND = 100
const ROTATE_SECONDS = 15
const RECENT = "time > now() - INTERVAL '10 seconds'"
const SQL = `SELECT COUNT(*) AS counted, COUNT(*) FILTER (WHERE ${RECENT}) AS last_10s,
  ROUND(100 * AVG((status >= 500)::INT) FILTER (WHERE ${RECENT}), 1) AS error_percent,
  ROUND(1000 * QUANTILE_CONT(rt, 0.99) FILTER (WHERE ${RECENT})) AS p99_ms, COUNT(DISTINCT client) AS visitors FROM access`
const COLUMN_CHARS = 16

const lineOf = (cells: readonly string[]): string => cells.map((cell) => cell.padStart(COLUMN_CHARS)).join('')

export function demoLogs({
  nodes: count,
  ui,
  json,
  seconds,
}: DemoOptions & { readonly seconds: number }): Promise<void> {
  return withNodes(async (dir, start) => {
    note(
      `Starting ${counted(count, 'libp2p node')} on 127.0.0.1. Each follows a made-up access log, which is rotated every ${ROTATE_SECONDS} s.`,
    )
    const nodes = await start(count)
    const paths = nodes.map((_, i) => join(dir, `access-${i + 1}.log`))
    const random = seededRandom(1, 'logs')
    let written = 0
    const write = async (second: number): Promise<void> => {
      for (const [i, path] of paths.entries()) {
        if (second > 0 && second % ROTATE_SECONDS === 0) await rename(path, `${path}.1`)
        // The last server fails for ten seconds in every forty.
        const errorShare = i === count - 1 && second % 40 >= 8 && second % 40 < 18 ? 0.5 : 0.005
        const length = Math.round(LINES_A_SECOND * (1 + 0.5 * Math.sin(second / 6 + i)))
        await appendFile(path, Array.from({ length }, () => accessLine(random, Date.now(), errorShare)).join(''))
        written += length
      }
    }
    await write(0)
    for (const [i, node] of nodes.entries())
      await node.fragments.follow('access', { paths: [paths[i]], keepMs: 600_000 })
    const [asker] = nodes
    while (!nodes.every(({ store }) => store.get('access'))) await sleep(100)
    await asker.namedQueries.add('web', SQL, 5000)
    note(
      `\n${SQL}\n\nThe same figures are at ${asker.api}/metrics, with the token in ${join(asker.folder.path, 'read.token')}`,
    )
    if (ui) note(`The dashboard is at ${dashboardUrl(asker.api, asker.token)}\nCtrl-C ends the demo.`)
    if (ui) openBrowser(dashboardUrl(asker.api, asker.token))

    const report = async (isFirst: boolean): Promise<boolean> => {
      const answer = await asker.engine.ask({ kind: 'query', sql: SQL })
      const figures = answer.rows[0].filter(isEstimate)
      if (isFirst && !json) print('', bold(lineOf(['lines written', ...answer.columns])))
      print(
        json
          ? JSON.stringify({ written, ...answer })
          : lineOf([formatNumber(written), ...figures.map((figure) => formatEstimate(figure))]),
      )
      warn(answer.warnings)
      return Number(figures[0].value) === written
    }
    for (let second = 1; second <= seconds; second++) {
      await sleep(1000)
      if (second % 2 === 1) await report(second === 1)
      await write(second)
    }
    note('The servers have stopped writing.')
    for (let tries = 0; tries < 5; tries++) if (await sleep(1500).then(() => report(false))) break
  })
}
