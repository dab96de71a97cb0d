/** `demo --study`: three sites with made-up patients, each under a policy, describe their cohort together. */
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf, PeerstatError } from '../../errors.ts'
import { describePolicy } from '../../holder/policy.ts'
import type { Node } from '../../node/node.ts'
import type { Aggregated } from '../../query/answers.ts'
import { seededRandom } from '../../sketch/random.ts'
import { dashboardUrl, openBrowser } from '../commands/ui.ts'
import { formatEstimate, formatNumber, formatOrigin } from '../output/format.ts'
import { rightAligned, table } from '../output/table.ts'
import { bold, dim, note, print, printJson, safe, warn } from '../output/terminal.ts'
import type { DemoOptions } from './demo.ts'
import { withNodes } from './nodes.ts'

const SITES = { north: 2400, south: 1500, west: 600 }
const POLICIES = {
  patients: { minGroup: 10, unit: 'pid', columns: ['age', 'sex', 'smoker', 'sbp', 'transplant', 'treated'] },
  visits: { minGroup: 10, unit: 'pid', columns: ['ward', 'days'] },
}
const CHARACTERISTICS = {
  Patients: 'COUNT(*)',
  'Age, mean': 'ROUND(AVG(age), 1)',
  'Age, standard deviation': 'ROUND(STDDEV(age), 1)',
  'Women, %': "ROUND(100 * AVG((sex = 'F')::INT), 1)",
  'Smokers, %': 'ROUND(100 * AVG(smoker::INT), 1)',
  'Blood pressure, median': 'MEDIAN(sbp)',
  'Its correlation with age': 'ROUND(CORR(sbp, age), 2)',
  'Had a transplant': 'COUNT(*) FILTER (WHERE transplant)',
}
const COHORT_SQL = `SELECT treated, ${Object.values(CHARACTERISTICS).join(', ')} FROM patients GROUP BY 1 ORDER BY 1`
const STAYS = { 'Were in hospital': 'COUNT(DISTINCT pid)', 'Days of a stay, mean': 'ROUND(AVG(days), 1)' }
const STAYS_SQL = `SELECT treated, ${Object.values(STAYS).join(', ')} FROM patients JOIN visits USING (pid, _node) GROUP BY 1 ORDER BY 1`
const REFUSED_SQL = ['SELECT * FROM patients LIMIT 5', 'SELECT MAX(age) FROM patients']

function filesOf(site: string, count: number): Record<keyof typeof POLICIES, string> {
  const random = seededRandom(1, site)
  const normal = (): number => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
  const [patients, visits] = [['pid,name,age,sex,smoker,sbp,transplant,treated'], ['pid,ward,days']]
  for (let i = 1; i <= count; i++) {
    const [pid, age] = [`${site}-${i}`, Math.round(Math.min(99, Math.max(18, 58 + 13 * normal())))]
    const sbp = Math.round(105 + 0.5 * age + 14 * normal())
    const isTreated = random() < (sbp - 90) / 110
    patients.push(
      [
        pid,
        `Patient ${pid}`,
        age,
        random() < 0.52 ? 'F' : 'M',
        random() < 0.2,
        sbp,
        random() < 0.015,
        isTreated,
      ].join(),
    )
    while (random() < (isTreated ? 0.45 : 0.3))
      visits.push([pid, random() < 0.4 ? 'cardiology' : 'general', Math.ceil(-4 * Math.log(1 - random()))].join())
  }
  return { patients: patients.join('\n'), visits: visits.join('\n') }
}

async function refusalOf(asker: Node, sql: string): Promise<{ sql: string; message: string }> {
  const message = await asker.engine.ask({ kind: 'query', sql }).then(
    () => undefined,
    (error) => (error instanceof PeerstatError ? messageOf(error) : Promise.reject(error)),
  )
  if (message === undefined) throw new Error(`The sites answered ${sql}`)
  return { sql, message }
}

export function demoStudy({ ui, json }: Pick<DemoOptions, 'ui' | 'json'>): Promise<void> {
  return withNodes(async (dir, start) => {
    note(
      'Starting three libp2p nodes on 127.0.0.1. Each is a site with made-up patients, and sets a policy before it loads them.',
    )
    const nodes = await start(3, Object.keys(SITES))
    for (const [i, [site, count]] of Object.entries(SITES).entries()) {
      for (const [relation, text] of Object.entries(filesOf(site, count))) {
        const path = join(dir, `${site}-${relation}.csv`)
        await writeFile(path, text)
        await nodes[i].policies.set(relation, POLICIES[relation as keyof typeof POLICIES])
        await nodes[i].fragments.load(relation, { files: [{ path, label: `${relation}.csv` }] })
      }
    }
    const asker = nodes[2]
    const cohort = await asker.engine.ask({ kind: 'query', sql: COHORT_SQL })
    const stays = await asker.engine.ask({ kind: 'query', sql: STAYS_SQL })
    const refused = await Promise.all(REFUSED_SQL.map((sql) => refusalOf(asker, sql)))
    const policies = asker.policies.list()
    if (json)
      printJson({
        sites: SITES,
        policies,
        cohort: { ...cohort, sql: COHORT_SQL },
        stays: { ...stays, sql: STAYS_SQL },
        refused,
      })
    else {
      const linesOf = (labels: object, { rows }: typeof cohort): string[][] =>
        Object.keys(labels).map((label, i) => [label, ...rows.map((row) => formatEstimate(row[i + 1] as Aggregated))])
      print(
        '',
        `The sites have ${Object.entries(SITES)
          .map(([site, count]) => `${formatNumber(count)} patients (${site})`)
          .join(', ')}. Their policies:`,
        ...policies.map((policy) => `  ${policy.relation}: ${describePolicy(policy)}`),
        '',
        bold(COHORT_SQL),
        bold(STAYS_SQL),
        '',
        ...table(
          ['', ...rightAligned('not treated', 'treated')],
          [...linesOf(CHARACTERISTICS, cohort), ...linesOf(STAYS, stays)],
        ),
        dim(formatOrigin(cohort)),
      )
      warn([...new Set([...cohort.warnings, ...stays.warnings])])
      for (const { sql, message } of refused) print('', bold(sql), `Refused. ${safe(message)}`)
    }
    if (!ui) return
    const url = dashboardUrl(asker.api, asker.token)
    note(`The dashboard is at ${url}. Ctrl-C stops the nodes.`)
    openBrowser(url)
    await asker.stopped
  })
}
