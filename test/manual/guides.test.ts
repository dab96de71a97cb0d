/** The commands of the README and the guides, taken from the pages. test/package runs their programs. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { accessLine } from '../../src/cli/demo/access-log.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { end, eventually } from '../support/processes.ts'
import { blocksOf, commandsOf, proseOf } from './markdown.ts'
import { Reader } from './reader.ts'

const pagesOf = (...names) => names.map((name) => `docs/${name}.md`)

/** The pages of one list are followed in that order, on the same nodes. */
const PAGES = {
  flights: ['README.md', ...pagesOf('files', 'queries', 'joins', 'planning', 'sql', 'explain', 'reading', 'failures')],
  logs: pagesOf('logs', 'following'),
  study: pagesOf('policies'),
  networks: pagesOf('networks'),
  nodes: pagesOf('nodes'),
  members: pagesOf('members'),
  simulations: pagesOf('simulator', 'placements', 'scenarios', 'simulations', 'placement-api'),
  parsedOnly: pagesOf('service', 'library'),
}

const TIME = '2024-05-01T10:00:00.123456789Z'
const LOGS = {
  'log/app.jsonl': '{"user": 1001}\n{"user": 1002}',
  'log/nginx/timed.log': '192.0.2.1 [01/May/2024:10:00:00 +0000] "GET /cart HTTP/1.1" 200 0.012',
  'lib/docker/containers/a1/a1-json.log': JSON.stringify({ log: 'no route\n', stream: 'stderr', time: TIME }),
  'log/containers/shop.log': `${TIME} stdout F {"ms": 12}`,
  'log/syslog': 'May  1 10:00:00 web1 sshd[811]: Failed password for root',
  'log/journal.jsonl':
    '{"__REALTIME_TIMESTAMP":"1714557600000012","PRIORITY":"3","_SYSTEMD_UNIT":"cron.service","MESSAGE":"down"}',
  'log/caddy/access.log': '{"level":"info","ts":1714557600.5,"logger":"http.log.access","request":{"host":"shop"}}',
  'log/app.log':
    '2024-05-01 10:00:00 ERROR Failed\njava.lang.NullPointerException\n\tat Shop.pay(Shop.java:7)\n2024-05-01 10:00:01 INFO Up',
}

function readerWithLogs() {
  const reader = new Reader()
  const random = seededRandom(1, 'manual')
  reader.save('var/log/nginx/access.log', Array.from({ length: 50 }, () => accessLine(random, Date.now())).join(''))
  for (const [path, lines] of Object.entries(LOGS)) reader.save(`var/${path}`, `${lines}\n`)
  return reader
}

/** Starts web1 on the first machine, web2 on the second, and a third node in a folder of its name, which it returns. */
async function startThree(reader, third) {
  await reader.type('peerstat start --name web1')
  await reader.type('peerstat start --name web2 --join peerstat1_...', 'second')
  return reader.type(`peerstat start --name ${third} --dir ${third} --join peerstat1_...`)
}

const jsonOf = async (reader, command) => JSON.parse(await reader.type(`peerstat ${command} --json`))

async function expectOnline(reader, names) {
  await eventually(async () => {
    const { nodes } = await jsonOf(reader, 'nodes')
    expect(nodes.flatMap(({ name, state }) => (state === 'online' ? [name] : [])).sort()).toEqual(names)
  })
}

test('the README, and the pages that use its flights', async () => {
  const reader = readerWithLogs()
  await reader.follow(...PAGES.flights)
  expect(readFileSync(join(reader.folder, 'results/report.html'), 'utf8')).toContain('<svg')
  expect(readFileSync(join(reader.folder, 'origins.csv'), 'utf8')).toMatch(/^ORD,\d+\r?$/m)
})

test("a fleet's logs", async () => {
  const reader = readerWithLogs()
  await reader.follow(...PAGES.logs)
  const { types } = await jsonOf(reader, `query 'SELECT "user" FROM app'`)
  expect(types).toEqual(['text'])
})

test('a study across sites', async () => {
  const reader = new Reader()
  await reader.follow(...PAGES.study)
  const { policies } = await jsonOf(reader, 'policy list --dir south')
  expect(policies[0]).toMatchObject({ relation: 'patients', budget: 20, spent: 1 })
})

test('connecting nodes', async () => {
  const reader = new Reader()
  await reader.follow(...PAGES.networks)
  const { addresses } = await jsonOf(reader, 'status')
  expect(addresses).toContainEqual(expect.stringContaining('/ws'))
})

test('finding an absent node', async () => {
  const reader = new Reader()
  const web3 = await startThree(reader, 'web3')
  const load = (rows) => `(echo n; seq ${rows}) | peerstat load requests - --format csv`
  await reader.type(load(1))
  await reader.type(load(10), 'second')
  await reader.type(`${load(100)} --dir web3`)
  await reader.type('peerstat query "SELECT COUNT(*) FROM requests"', 'first', ['111'])
  await eventually(async () => expect(await reader.type('peerstat nodes')).toMatch(/^web3 .* requests$/m))
  await end(web3, 'SIGKILL')
  await reader.follow(...PAGES.nodes)
  await expectOnline(reader, ['web1', 'web4'])
})

test('locking a network', async () => {
  const reader = new Reader()
  await startThree(reader, 'laptop')
  await expectOnline(reader, ['laptop', 'web1', 'web2'])
  await reader.follow(...PAGES.members)
  expect(await jsonOf(reader, 'nodes')).toMatchObject({ locked: true, revoked: [{ name: 'laptop' }] })
})

test('a simulation', async () => {
  const reader = new Reader()
  await reader.follow(...PAGES.simulations)
  expect(readFileSync(join(reader.folder, 'results/report.html'), 'utf8')).toContain('Churn, then a partition')
})

test('the commands that are not run, and those within sentences, exist and have their flags', async () => {
  const pages = Object.values(PAGES).flat()
  const unrun = pages
    .flatMap(blocksOf)
    .filter(({ marks }) => marks.includes('parse-only'))
    .flatMap(commandsOf)
    .flatMap(({ command }) => /^(?:sudo -u peerstat )?(peerstat .*)/.exec(command)?.[1] ?? [])
  const inline = pages.flatMap((page) => Array.from(proseOf(page).matchAll(/`(peerstat [^`]+)`/g), ([, text]) => text))
  expect(Math.min(unrun.length, inline.length)).toBeGreaterThan(3)
  const reader = new Reader()
  for (const command of new Set([...unrun, ...inline])) {
    // Values are checked before help is printed, but an unknown flag is passed over.
    const help = await reader.type(`command ${command} --help`)
    expect(help, command).toContain(`Usage: peerstat ${command.split(' ')[1]}`)
    for (const [flag] of command.matchAll(/--[\w-]+/g)) expect(help, command).toMatch(new RegExp(`^ +${flag}\\s`, 'm'))
  }
})
