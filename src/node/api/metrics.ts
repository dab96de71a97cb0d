import { Counter, Gauge, Histogram, Registry } from 'prom-client'
import { circuitsCarried } from '../../network/relay.ts'
import { type Holding, holdingOf } from '../../overlay/members/record.ts'
import type { SourceStatus } from '../../store/follow/follower.ts'
import { rowCountOf } from '../../store/record.ts'
import type { NodeContext } from '../context.ts'
import { querySeries } from './query-series.ts'

type Sample = [labels: Record<string, string>, value: number]

/** A node's Prometheus metrics. All but the API's timings are read when they are scraped. */
export class Metrics {
  readonly registry = new Registry()
  readonly apiSeconds = new Histogram({
    name: 'peerstat_api_request_seconds',
    help: 'Time to answer an API request.',
    labelNames: ['route', 'outcome'],
    buckets: [0.001, 0.01, 0.1, 1, 10, 100],
    registers: [this.registry],
  })

  private readonly node: NodeContext

  constructor(node: NodeContext) {
    this.node = node
    const { ports, overlay } = node.driver
    const { traffic } = ports.exchanges
    const byKind = (direction: 'sent' | 'received'): Sample[] =>
      Object.entries(traffic[direction]).map(([kind, count]) => [{ direction, kind }, count])
    const ofRoles = (side: 'parents' | 'children'): Sample[] =>
      overlay.roles().map((role) => [{ relation: role.relation }, role[side].length])
    this.sample(Gauge, 'peerstat_peers', 'Peers in the routing table or connected.', [], () => [
      [{}, ports.members.size],
    ])
    this.sample(Gauge, 'peerstat_lost_peers', 'Peers that went silent and are being called back.', [], () => [
      [{}, overlay.lostPeers.count],
    ])
    const { members } = overlay
    const absentFrom = (relation: string): Holding[] =>
      members.absentHolders().flatMap((record) => holdingOf(record, relation) ?? [])
    this.sample(Gauge, 'peerstat_members', 'Members that this node lists, itself included.', ['state'], () => {
      const all = members.dormant ? [] : members.list.members()
      const online = all.filter((record) => members.isOnline(record)).length
      const absent = all.filter((record) => !record.ephemeral && !members.isOnline(record)).length
      return [
        [{ state: 'online' }, online],
        [{ state: 'absent' }, absent],
      ]
    })
    this.sample(Gauge, 'peerstat_absent_nodes', 'Listed holders that are not online.', ['relation'], () =>
      members.relations().map((relation) => [{ relation }, absentFrom(relation).length]),
    )
    this.sample(Gauge, 'peerstat_absent_rows', 'About how many rows those holders have.', ['relation'], () =>
      members
        .relations()
        .map((relation) => [{ relation }, absentFrom(relation).reduce((sum, { rows }) => sum + rows, 0)]),
    )
    this.sample(Counter, 'peerstat_short_answers_total', 'Answers that did not cover all data.', [], () => [
      [{}, node.engine.shortAnswers],
    ])
    this.sample(Gauge, 'peerstat_connections', 'Open libp2p connections.', [], () => [
      [{}, node.stack.libp2p.getConnections().length],
    ])
    this.sample(Gauge, 'peerstat_relays', 'Members through which this node is reached.', [], () => [
      [{}, node.stack.presence.reachability.relayIds.length],
    ])
    this.sample(Gauge, 'peerstat_circuits', 'Connections between others that this node carries.', [], () => [
      [{}, circuitsCarried(ports.connections.all())],
    ])
    this.sample(Gauge, 'peerstat_fragment_rows', 'Rows that this node stores.', ['relation'], () =>
      node.store.fragments().map((fragment) => [{ relation: fragment.definition.name }, rowCountOf(fragment)]),
    )
    this.sample(Gauge, 'peerstat_fragment_segments', 'Tables that those rows are stored in.', ['relation'], () =>
      node.store.fragments().map(({ definition, segments }) => [{ relation: definition.name }, segments.length]),
    )
    const ofSources = (
      Type: typeof Gauge | typeof Counter,
      name: string,
      help: string,
      read: (source: SourceStatus) => number,
    ): void =>
      this.sample(Type, `peerstat_follow_${name}`, help, ['relation'], () =>
        node.fragments.sources().map((source) => [{ relation: source.relation }, read(source)]),
      )
    ofSources(Gauge, 'lag_bytes', 'What the followed files have that is not loaded yet.', ({ lagBytes }) => lagBytes)
    ofSources(Gauge, 'behind', 'Whether answers name this node as behind.', ({ behind }) => Number(behind))
    ofSources(Gauge, 'lag_seconds', 'How long some of that has waited.', ({ lagMs }) => lagMs / 1000)
    ofSources(Gauge, 'files', 'Files that are followed.', ({ files }) => files)
    ofSources(Gauge, 'errors', 'Reasons why some followed file is not being read.', ({ errors }) => errors.length)
    ofSources(Counter, 'unread_lines_total', 'Followed lines that could not be read.', ({ unreadLines }) => unreadLines)
    ofSources(
      Counter,
      'unread_values_total',
      'Followed values that did not fit their column, and are NULL.',
      ({ unreadValues }) => unreadValues,
    )
    this.sample(Gauge, 'peerstat_parents', 'Hosts that hold the synopsis of this node.', ['relation'], () =>
      ofRoles('parents'),
    )
    this.sample(Gauge, 'peerstat_children', 'Nodes whose synopses this node hosts.', ['relation'], () =>
      ofRoles('children'),
    )
    this.sample(
      Counter,
      'peerstat_overlay_requests_total',
      "Requests of the overlay's protocol.",
      ['direction', 'kind'],
      () => [...byKind('sent'), ...byKind('received')],
    )
    this.sample(Counter, 'peerstat_overlay_bytes_total', "Bytes of the overlay's frames.", ['direction'], () => [
      [{ direction: 'sent' }, traffic.bytesSent],
      [{ direction: 'received' }, traffic.bytesReceived],
    ])
    this.sample(Gauge, 'process_resident_memory_bytes', 'Resident memory.', [], () => [[{}, process.memoryUsage.rss()]])
    this.sample(Gauge, 'nodejs_heap_size_used_bytes', 'JavaScript heap in use.', [], () => [
      [{}, process.memoryUsage().heapUsed],
    ])
    this.sample(Gauge, 'process_start_time_seconds', 'When the node started.', [], () => [[{}, node.startedMs / 1000]])
    this.sample(Counter, 'process_cpu_seconds_total', 'Processor time used.', [], () => [
      [{}, (process.cpuUsage().user + process.cpuUsage().system) / 1e6],
    ])
  }

  async text(): Promise<string> {
    return (await this.registry.metrics()) + querySeries(this.node.namedQueries.states(), Date.now())
  }

  private sample(
    Type: typeof Gauge | typeof Counter,
    name: string,
    help: string,
    labelNames: string[],
    read: () => Sample[],
  ): void {
    const metric: Gauge | Counter = new Type({
      name,
      help,
      labelNames,
      registers: [this.registry],
      collect() {
        metric.reset()
        for (const [labels, value] of read()) metric.inc(labels, value)
      },
    })
  }
}
