/** A node's Prometheus metrics. All but the API's timings are read when they are scraped. */

import { Histogram } from 'prom-client'
import { rowCountOf } from '../../holder/fragment.ts'
import { circuitsCarried } from '../../network/relay.ts'
import { holdingOf } from '../../overlay/members/record.ts'
import type { NodeContext } from '../context.ts'
import { visibleSource } from '../status.ts'
import { querySeries } from './query-series.ts'
import { counter, type Family, gauge, registryOf, type Sample } from './series.ts'

export function apiTimings(): Histogram {
  return new Histogram({
    name: 'peerstat_api_request_seconds',
    help: 'Time to answer an API request.',
    labelNames: ['route', 'outcome'],
    buckets: [0.001, 0.01, 0.1, 1, 10, 100],
    registers: [],
  })
}

export function scrape(node: NodeContext, timings: Histogram): Promise<string> {
  const registry = registryOf([...nodeSeries(node), ...querySeries(node.namedQueries.states(), Date.now())])
  registry.registerMetric(timings)
  return registry.metrics()
}

/** Gives one field of each item as a series of its relation. A list counts by its length, and a boolean as 0 or 1. */
function byRelation<Item extends { relation: string }>(items: Item[]): (field: keyof Item) => Sample[] {
  return (field) =>
    items.map(({ relation, [field]: value }) => ({
      labels: { relation },
      value: Array.isArray(value) ? value.length : Number(value),
    }))
}

function nodeSeries(node: NodeContext): Family[] {
  const { driver, engine, stack, store, fragments, policies, startedMs } = node
  const { ports, overlay, gate } = driver
  const { members } = overlay
  const { traffic } = ports.exchanges
  const listed = members.dormant ? [] : members.list.members()
  const offline = listed.filter((record) => !members.isOnline(record))
  const absent = byRelation(
    members.relations().map((relation) => {
      const holdings = members.absentHolders().flatMap((record) => holdingOf(record, relation) ?? [])
      return { relation, holdings, rows: holdings.reduce((sum, { rows }) => sum + rows, 0) }
    }),
  )
  const stored = byRelation(
    store
      .fragments()
      .filter(({ definition }) => !policies.find(definition.name))
      .map((one) => {
        const relation = one.definition.name
        return { ...one, relation, rows: gate.release('rows', rowCountOf(one), { relation, audience: 'client' }) }
      }),
  )
  const followed = byRelation(
    fragments
      .sources()
      .map((source) => visibleSource(source, node))
      .map((source) => ({
        ...source,
        lagSeconds: source.lagMs / 1000,
        setAsideValues: source.setAside.reduce((sum, { values }) => sum + values, 0),
      })),
  )
  const budgets = byRelation(policies.list().filter(({ budget }) => budget))
  const roles = byRelation(overlay.roles())
  const requests = (['sent', 'received'] as const).flatMap((direction) =>
    Object.entries(traffic[direction]).map(([kind, value]) => ({ labels: { direction, kind }, value })),
  )
  const processor = process.cpuUsage()
  return [
    gauge('peerstat_peers', 'Peers in the routing table or connected.', ports.members.size),
    gauge('peerstat_lost_peers', 'Peers that went silent and are being called back.', overlay.lostPeers.count),
    gauge('peerstat_members', 'Members that this node lists, itself included.', [
      { labels: { state: 'online' }, value: listed.length - offline.length },
      { labels: { state: 'absent' }, value: offline.filter(({ ephemeral }) => !ephemeral).length },
    ]),
    gauge('peerstat_absent_nodes', 'Listed holders that are not online.', absent('holdings')),
    gauge('peerstat_absent_rows', 'About how many rows those holders have.', absent('rows')),
    counter('peerstat_short_answers_total', 'Answers that did not cover all data.', engine.shortAnswers),
    gauge('peerstat_connections', 'Open libp2p connections.', stack.libp2p.getConnections().length),
    gauge(
      'peerstat_relays',
      'Members through which this node is reached.',
      stack.presence.reachability.relayIds.length,
    ),
    gauge(
      'peerstat_circuits',
      'Connections between others that this node carries.',
      circuitsCarried(ports.connections.all()),
    ),
    gauge('peerstat_fragment_rows', 'Rows that this node stores.', stored('rows')),
    gauge('peerstat_fragment_segments', 'Tables that those rows are stored in.', stored('segments')),
    gauge('peerstat_follow_lag_bytes', 'What the followed files have that is not loaded yet.', followed('lagBytes')),
    gauge('peerstat_follow_behind', 'Whether answers name this node as behind.', followed('behind')),
    gauge('peerstat_follow_lag_seconds', 'How long some of that has waited.', followed('lagSeconds')),
    gauge('peerstat_follow_files', 'Files that are followed.', followed('files')),
    gauge('peerstat_follow_errors', 'Reasons why some followed file is not being read.', followed('errors')),
    counter('peerstat_follow_unread_lines_total', 'Followed lines that could not be read.', followed('unreadLines')),
    counter(
      'peerstat_follow_unread_values_total',
      'Followed values that did not fit their column when they were read.',
      followed('unreadValues'),
    ),
    gauge('peerstat_follow_set_aside_values', 'Values that are set aside now, and NULL.', followed('setAsideValues')),
    counter(
      'peerstat_follow_losses_total',
      'Times that followed lines or values may have been lost.',
      followed('lossCount'),
    ),
    gauge('peerstat_privacy_budget', 'The budget of a policy of differential privacy.', budgets('budget')),
    gauge('peerstat_privacy_spent', 'How much of that is spent.', budgets('spent')),
    gauge('peerstat_parents', 'Hosts that hold the synopsis of this node.', roles('parents')),
    gauge('peerstat_children', 'Nodes whose synopses this node hosts.', roles('children')),
    counter('peerstat_overlay_requests_total', "Requests of the overlay's protocol.", requests),
    counter('peerstat_overlay_bytes_total', "Bytes of the overlay's frames.", [
      { labels: { direction: 'sent' }, value: traffic.bytesSent },
      { labels: { direction: 'received' }, value: traffic.bytesReceived },
    ]),
    gauge('process_resident_memory_bytes', 'Resident memory.', process.memoryUsage.rss()),
    gauge('nodejs_heap_size_used_bytes', 'JavaScript heap in use.', process.memoryUsage().heapUsed),
    gauge('process_start_time_seconds', 'When the node started.', startedMs / 1000),
    counter('process_cpu_seconds_total', 'Processor time used.', (processor.user + processor.system) / 1e6),
  ]
}
