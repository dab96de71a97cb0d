/** `peerstat`: statistics inside an application, on Node or in a page. It loads no DuckDB. */

export type { AskOptions, RelationSummary, WithCost } from './engine/engine.ts'
export type { NodeList, NodeSummary } from './engine/nodes.ts'
export { type ErrorCode, PeerstatError } from './errors.ts'
export type { PeerStatComponents } from './libp2p/components.ts'
export type {
  Absent,
  Behind,
  DescribeAnswer,
  ExplainAnswer,
  HistogramAnswer,
  QueryAnswer,
  SnapshotAnswer,
} from './query/answers.ts'
export { openSnapshot, type Snapshot } from './query/snapshot/estimate.ts'
export { joinNetwork, type PeerStatNode } from './service/join-network.ts'
export { peerstat } from './service/service.ts'
export type {
  ExplainOptions,
  HistogramOptions,
  LoadOptions,
  LoadResult,
  PeerStat,
  PeerStatEvents,
  PeerStatInit,
  QueryOptions,
  SnapshotOptions,
  SqlOptions,
} from './service/stats.ts'
export type { Estimate } from './sketch/estimate.ts'
export type { Row } from './synopsis/rows/rows.ts'
