/** Real nginx, logrotate and Prometheus on loopback, around three nodes. */
import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { eventually, scratch, startNode, startNodes } from '../support/processes.ts'
import { background, freePort, webServer } from './web-server.ts'

test('Prometheus holds the count of the lines that nginx wrote, through rotations and kills', async () => {
  const servers = await Promise.all(
    ['create\ncompress\ndelaycompress\nreopen', 'copytruncate\ncompress', 'create\nreopen'].map((rotation) =>
      webServer(rotation),
    ),
  )
  const nodes = await startNodes(3, ['--refresh', '1s'])
  for (const [i, node] of nodes.entries()) await node.run('follow', 'access', servers[i].log, '--keep', '1h')
  await nodes[0].run(
    'metric',
    'add',
    'web',
    'SELECT status, COUNT(*) AS requests FROM access GROUP BY status',
    '--every',
    '1s',
  )
  await nodes[0].run('metric', 'add', 'paths', 'SELECT COUNT(DISTINCT path), MAX(time) FROM access', '--every', '1s')

  const [dir, port] = [scratch(), await freePort()]
  const target = {
    job_name: 'peerstat',
    scrape_interval: '1s',
    authorization: { credentials_file: join(nodes[0].dir, 'read.token') },
    static_configs: [{ targets: [new URL(nodes[0].api).host] }],
  }
  writeFileSync(join(dir, 'prometheus.yml'), JSON.stringify({ scrape_configs: [target] }))
  background(
    'prometheus',
    `--config.file=${dir}/prometheus.yml`,
    `--storage.tsdb.path=${dir}/data`,
    `--web.listen-address=127.0.0.1:${port}`,
  )
  const holds = (expression, value) =>
    eventually(async () => {
      const { data } = await (
        await fetch(`http://127.0.0.1:${port}/api/v1/query?query=${encodeURIComponent(expression)}`)
      ).json()
      expect(
        data.result.map((series) => Number(series.value[1])),
        expression,
      ).toEqual([value])
    })

  let sent = 0
  const traffic = () =>
    Promise.all(
      servers.map(async ({ get }) => {
        for (let i = 0; i < 150; i++) await get(`/${sent % 10 === 0 ? 'down' : 'ok'}/${sent++}`)
      }),
    )
  for (let round = 0; round < 6; round++) {
    await traffic()
    await eventually(() => expect(servers.flatMap(({ lines }) => lines()).length).toBe(sent))
    await nodes[round % 3].kill()
    // What is written between the copy and the truncation is lost by logrotate itself, so that server is quiet then.
    servers[1].rotate()
    const busy = traffic()
    for (const i of [0, 2]) servers[i].rotate()
    await busy
    if (round === 4) await holds('peerstat_metric_absent_nodes{metric="web"}', 1)
    nodes[round % 3] = await startNode(nodes[round % 3].dir)
  }

  const lines = servers.flatMap((server) => server.lines())
  expect(lines.length).toBe(sent)
  await holds('sum(web_requests)', sent)
  await holds('web_requests{status="503"}', lines.filter((line) => line.includes('" 503 ')).length)
  await holds('peerstat_metric_covers_all_data{metric="web"}', 1)
  await holds('peerstat_follow_unread_lines_total', 0)
  const headers = { authorization: `Bearer ${readFileSync(join(nodes[0].dir, 'read.token'))}` }
  const input = await (await fetch(`${nodes[0].api}/metrics`, { headers })).text()
  expect(input).toMatch(/paths_count_distinct_path_high/)
  execFileSync('promtool', ['check', 'metrics'], { input })
})

test("one of the manual's alerts fires when the scraped node dies, and none while all is well", () => {
  const dir = scratch()
  const [, rules] = /```yaml\n# web.yml\n(.*?)```/s.exec(readFileSync('docs/logs.md', 'utf8'))
  writeFileSync(join(dir, 'web.yml'), rules)
  const until = (value) => `${value}x10 stale`
  const firing = (eval_time, alerts) => ({
    expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
    eval_time,
    exp_samples: alerts.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
  })
  const seriesWith = (covers) =>
    Object.entries({
      web_errors: 0,
      web_requests: 100,
      'peerstat_metric_covers_all_data{metric="web"}': covers,
      'peerstat_metric_age_seconds{metric="web"}': 3,
    }).map(([series, value]) => ({ series, values: until(value) }))
  const tests = [
    { interval: '1m', input_series: seriesWith(1), promql_expr_test: [firing('9m', []), firing('15m', ['NoFigures'])] },
    { interval: '1m', input_series: seriesWith(0), promql_expr_test: [firing('9m', ['FiguresInDoubt'])] },
  ]
  writeFileSync(join(dir, 'test.yml'), JSON.stringify({ rule_files: ['web.yml'], tests }))
  expect(execFileSync('promtool', ['test', 'rules', join(dir, 'test.yml')], { encoding: 'utf8' })).toMatch(/SUCCESS/)
})
