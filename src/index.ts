/** `peerstat`: statistics as a service of an application's own libp2p node. It loads no DuckDB. */

export type { AskOptions, RelationSummary, WithCost } from './engine/engine.ts'
export { type ErrorCode, PeerstatError } from './errors.ts'
export type { PeerStatComponents } from './libp2p/components.ts'
export type { DescribeAnswer, ExplainAnswer, HistogramAnswer, QueryAnswer } from './query/answers.ts'
export {
  type HistogramOptions,
  type LoadOptions,
  type LoadResult,
  type PeerStat,
  type PeerStatEvents,
  type PeerStatInit,
  peerstat,
  type QueryOptions,
} from './service/service.ts'
export type { Estimate } from './sketch/estimate.ts'
export type { Row } from './synopsis/rows/rows.ts'
