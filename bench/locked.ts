/** What a locked network costs, and how soon a revocation is everywhere. */

import { World } from '../simulator/model/world.ts'
import { draftChange } from '../src/membership/drafts.ts'
import { draftOf } from '../src/membership/statement.ts'
import { pick, seededRandom } from '../src/sketch/random.ts'
import { firstValueOf, http, timeUntil } from './asking.ts'
import { idleRates, loadEverywhere } from './faults.ts'
import { againstBaseline, type Measurement, medians, ms, startProcesses, timed } from './measure.ts'

const LIVE_IN_TURN = 20
const SIMULATED = 10_000
/** This share of the simulated nodes crashes each second, and as many start again. */
const CHURN = 0.002

/** Two networks of six processes run side by side, and one of them is locked. */
export async function* locked(): AsyncGenerator<Measurement> {
  const networks = [await startProcesses(6), await startProcesses(6)]
  const [[admin, ...others], [, ...open]] = networks
  for (const nodes of networks) await loadEverywhere(nodes, ['orders'])
  await http(admin, '/v1/lock', {})

  const rates = await Promise.all(networks.map(idleRates))
  const [ours, theirs] = rates.map((all) => all.reduce((a, b) => a + b) / all.length)
  yield {
    work: 'TCP payload that an idle node sends, beside an open network',
    measured: `${Math.round(ours)} B/s`,
    baseline: `${Math.round(theirs)} B/s`,
    ratio: ours / theirs,
    target: '≤ 1.2',
    met: ours / theirs <= 1.2,
  }

  let asked = 0
  const asking = [others[0], open[0]].map((node) => async (): Promise<number> => {
    const ask = (): Promise<unknown> => firstValueOf(node, `SELECT COUNT(*) + ${asked++} FROM orders`, 'live')
    const turn = async (): Promise<void> => {
      for (let i = 0; i < LIVE_IN_TURN; i++) await ask()
    }
    return (await timed(turn)) / LIVE_IN_TURN
  })
  const [lockedMs, openMs] = await medians(9, ...asking)
  yield againstBaseline('A live query, beside an open network', lockedMs, openMs, 1.2)

  const [revoked, ...staying] = others
  const { peerId } = JSON.parse(await http(revoked, '/v1/status'))
  const isOutAt = async (node: typeof admin): Promise<boolean> =>
    JSON.parse(await http(node, '/v1/nodes')).revoked.length === 1 && !(await http(node, '/v1/status')).includes(peerId)
  const revoking = http(admin, '/v1/nodes/revoke', { node: peerId })
  const tookMs = await timeUntil(async () => (await Promise.all([admin, ...staying].map(isOutAt))).every(Boolean))
  await revoking
  yield {
    work: 'From a revocation until five members have it and have dropped the node',
    measured: ms(tookMs),
    target: '≤ 2 s',
    met: tookMs <= 2000,
  }
  await Promise.all(networks.flat().map((node) => node.end('SIGTERM')))

  const simulatedMs = Math.max(...[1, 2, 3].map(simulateRevocation))
  yield {
    work: 'The same for 10,000 simulated nodes under churn, the worst of three seeds',
    measured: ms(simulatedMs),
    target: '≤ 30 s',
    met: simulatedMs <= 30_000,
  }
}

/** The longest that any node was online without having heard of the revocation, in the minute after it. */
function simulateRevocation(seed: number): number {
  const [world, random] = [new World({ seed, network: { loss: 0.01 } }), seededRandom(seed, 'churn')]
  const machines = Array.from({ length: SIMULATED * 1.1 }, () => world.addMachine())
  const [admin, victim, ...rest] = machines
  const members = new Map([victim, ...rest].map(({ id }) => [id, id]))
  const lock = world.sign(draftOf({ kind: 'lock', author: admin.id, timeMs: 0, members }))
  for (const machine of machines) {
    machine.storedStatements = [lock]
    world.startFounder(machine)
  }
  world.run(10_000)
  for (const machine of rest.slice(SIMULATED - 2)) world.crash(machine)
  const churnForASecond = (): void => {
    const offline = rest.filter(({ node }) => node === undefined)
    for (let i = 0; i < CHURN * SIMULATED; i++) {
      world.crash(pick(rest, random))
      world.join(pick(offline, random))
    }
    world.run(1000)
  }
  for (let second = 0; second < 60; second++) churnForASecond()

  const admissions = admin.node?.overlay.admissions
  if (!admissions?.statements) throw new Error('The admin has no statements.')
  const author = { statements: admissions.statements, id: admin.id, nowMs: 0 }
  admissions.gossip(admissions.add([world.sign(draftChange(author, victim.id, victim.id, undefined))]))
  const unaware = new Map<unknown, number>()
  for (let second = 0; second < 60; second++) {
    churnForASecond()
    for (const { node } of rest)
      if (node && !node.overlay.admissions.statements?.isRevoked(victim.id))
        unaware.set(node, (unaware.get(node) ?? 0) + 1)
  }
  return 1000 * (1 + Math.max(0, ...unaware.values()))
}
