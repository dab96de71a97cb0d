import { decodeMessage, encodeMessage, enumeration, MaxLengthError, message, streamMessage } from 'protons-runtime'
import { alloc as uint8ArrayAlloc } from 'uint8arrays/alloc'
import type { Codec, DecodeOptions } from 'protons-runtime'
import type { Uint8ArrayList } from 'uint8arraylist'

export interface Peer {
  id: Uint8Array<ArrayBuffer>
  addresses: Uint8Array<ArrayBuffer>[]
}

export namespace Peer {
  let _codec: Codec<Peer>

  export const codec = (): Codec<Peer> => {
    if (_codec == null) {
      _codec = message<Peer>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if ((obj.id != null && obj.id.byteLength > 0)) {
          w.uint32(10)
          w.bytes(obj.id)
        }

        if (obj.addresses != null && obj.addresses.length > 0) {
          for (const value of obj.addresses) {
            w.uint32(18)
            w.bytes(value)
          }
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          id: uint8ArrayAlloc(0),
          addresses: []
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.id = reader.bytes()
              break
            }
            case 2: {
              if (opts.limits?.addresses != null && obj.addresses.length === opts.limits.addresses) {
                throw new MaxLengthError('Decode error - repeated field "addresses" had too many elements')
              }

              obj.addresses.push(reader.bytes())
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const obj = {
          addresses: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield {
                field: `${prefix}.id`,
                value: reader.bytes()
              }
              break
            }
            case 2: {
              if (opts.limits?.addresses != null && obj.addresses === opts.limits.addresses) {
                throw new MaxLengthError('Streaming decode error - repeated field "addresses" had too many elements')
              }

              yield {
                field: `${prefix}.addresses[]`,
                index: obj.addresses,
                value: reader.bytes()
              }

              obj.addresses++

              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface PeerIdFieldEvent {
    field: '$.id'
    value: Uint8Array<ArrayBuffer>
  }

  export interface PeerAddressesFieldEvent {
    field: '$.addresses[]'
    index: number
    value: Uint8Array<ArrayBuffer>
  }

  export function encode (obj: Partial<Peer>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Peer.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Peer>): Peer {
    return decodeMessage(buf, Peer.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Peer>): Generator<PeerIdFieldEvent | PeerAddressesFieldEvent> {
    return streamMessage(buf, Peer.codec(), opts)
  }
}

export interface Domain {
  low: number
  high: number
  buckets: number
}

export namespace Domain {
  let _codec: Codec<Domain>

  export const codec = (): Codec<Domain> => {
    if (_codec == null) {
      _codec = message<Domain>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if ((obj.low != null && obj.low !== 0)) {
          w.uint32(9)
          w.double(obj.low)
        }

        if ((obj.high != null && obj.high !== 0)) {
          w.uint32(17)
          w.double(obj.high)
        }

        if ((obj.buckets != null && obj.buckets !== 0)) {
          w.uint32(24)
          w.uint32(obj.buckets)
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          low: 0,
          high: 0,
          buckets: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.low = reader.double()
              break
            }
            case 2: {
              obj.high = reader.double()
              break
            }
            case 3: {
              obj.buckets = reader.uint32()
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield {
                field: `${prefix}.low`,
                value: reader.double()
              }
              break
            }
            case 2: {
              yield {
                field: `${prefix}.high`,
                value: reader.double()
              }
              break
            }
            case 3: {
              yield {
                field: `${prefix}.buckets`,
                value: reader.uint32()
              }
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface DomainLowFieldEvent {
    field: '$.low'
    value: number
  }

  export interface DomainHighFieldEvent {
    field: '$.high'
    value: number
  }

  export interface DomainBucketsFieldEvent {
    field: '$.buckets'
    value: number
  }

  export function encode (obj: Partial<Domain>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Domain.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Domain>): Domain {
    return decodeMessage(buf, Domain.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Domain>): Generator<DomainLowFieldEvent | DomainHighFieldEvent | DomainBucketsFieldEvent> {
    return streamMessage(buf, Domain.codec(), opts)
  }
}

export interface Column {
  name: string
  type: string
  domain?: Domain
}

export namespace Column {
  let _codec: Codec<Column>

  export const codec = (): Codec<Column> => {
    if (_codec == null) {
      _codec = message<Column>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if ((obj.name != null && obj.name !== '')) {
          w.uint32(10)
          w.string(obj.name)
        }

        if ((obj.type != null && obj.type !== '')) {
          w.uint32(18)
          w.string(obj.type)
        }

        if (obj.domain != null) {
          w.uint32(26)
          Domain.codec().encode(obj.domain, w)
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          name: '',
          type: ''
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.name = reader.string()
              break
            }
            case 2: {
              obj.type = reader.string()
              break
            }
            case 3: {
              obj.domain = Domain.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.domain
              })
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield {
                field: `${prefix}.name`,
                value: reader.string()
              }
              break
            }
            case 2: {
              yield {
                field: `${prefix}.type`,
                value: reader.string()
              }
              break
            }
            case 3: {
              yield * Domain.codec().stream(reader, reader.uint32(), `${prefix}.domain`, {
                limits: opts.limits?.domain
              })

              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface ColumnNameFieldEvent {
    field: '$.name'
    value: string
  }

  export interface ColumnTypeFieldEvent {
    field: '$.type'
    value: string
  }

  export interface ColumnDomainLowFieldEvent {
    field: '$.domain.low'
    value: number
  }

  export interface ColumnDomainHighFieldEvent {
    field: '$.domain.high'
    value: number
  }

  export interface ColumnDomainBucketsFieldEvent {
    field: '$.domain.buckets'
    value: number
  }

  export function encode (obj: Partial<Column>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Column.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Column>): Column {
    return decodeMessage(buf, Column.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Column>): Generator<ColumnNameFieldEvent | ColumnTypeFieldEvent | ColumnDomainLowFieldEvent | ColumnDomainHighFieldEvent | ColumnDomainBucketsFieldEvent> {
    return streamMessage(buf, Column.codec(), opts)
  }
}

export interface Listing {
  name: string
  key: string[]
  columns: Column[]
  bitmaps: number
  placement: string
  round: number
  ttlMs: number
}

export namespace Listing {
  let _codec: Codec<Listing>

  export const codec = (): Codec<Listing> => {
    if (_codec == null) {
      _codec = message<Listing>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if ((obj.name != null && obj.name !== '')) {
          w.uint32(10)
          w.string(obj.name)
        }

        if (obj.key != null && obj.key.length > 0) {
          for (const value of obj.key) {
            w.uint32(18)
            w.string(value)
          }
        }

        if (obj.columns != null && obj.columns.length > 0) {
          for (const value of obj.columns) {
            w.uint32(26)
            Column.codec().encode(value, w)
          }
        }

        if ((obj.bitmaps != null && obj.bitmaps !== 0)) {
          w.uint32(32)
          w.uint32(obj.bitmaps)
        }

        if ((obj.placement != null && obj.placement !== '')) {
          w.uint32(42)
          w.string(obj.placement)
        }

        if ((obj.round != null && obj.round !== 0)) {
          w.uint32(48)
          w.uint32(obj.round)
        }

        if ((obj.ttlMs != null && obj.ttlMs !== 0)) {
          w.uint32(56)
          w.uint32(obj.ttlMs)
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          name: '',
          key: [],
          columns: [],
          bitmaps: 0,
          placement: '',
          round: 0,
          ttlMs: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.name = reader.string()
              break
            }
            case 2: {
              if (opts.limits?.key != null && obj.key.length === opts.limits.key) {
                throw new MaxLengthError('Decode error - repeated field "key" had too many elements')
              }

              obj.key.push(reader.string())
              break
            }
            case 3: {
              if (opts.limits?.columns != null && obj.columns.length === opts.limits.columns) {
                throw new MaxLengthError('Decode error - repeated field "columns" had too many elements')
              }

              obj.columns.push(Column.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.columns$
              }))
              break
            }
            case 4: {
              obj.bitmaps = reader.uint32()
              break
            }
            case 5: {
              obj.placement = reader.string()
              break
            }
            case 6: {
              obj.round = reader.uint32()
              break
            }
            case 7: {
              obj.ttlMs = reader.uint32()
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const obj = {
          key: 0,
          columns: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield {
                field: `${prefix}.name`,
                value: reader.string()
              }
              break
            }
            case 2: {
              if (opts.limits?.key != null && obj.key === opts.limits.key) {
                throw new MaxLengthError('Streaming decode error - repeated field "key" had too many elements')
              }

              yield {
                field: `${prefix}.key[]`,
                index: obj.key,
                value: reader.string()
              }

              obj.key++

              break
            }
            case 3: {
              if (opts.limits?.columns != null && obj.columns === opts.limits.columns) {
                throw new MaxLengthError('Streaming decode error - repeated field "columns" had too many elements')
              }

              for (const evt of Column.codec().stream(reader, reader.uint32(), `${prefix}.columns[]`, {
                limits: opts.limits?.columns$
              })) {
                yield {
                  ...evt,
                  index: obj.columns
                }
              }

              obj.columns++

              break
            }
            case 4: {
              yield {
                field: `${prefix}.bitmaps`,
                value: reader.uint32()
              }
              break
            }
            case 5: {
              yield {
                field: `${prefix}.placement`,
                value: reader.string()
              }
              break
            }
            case 6: {
              yield {
                field: `${prefix}.round`,
                value: reader.uint32()
              }
              break
            }
            case 7: {
              yield {
                field: `${prefix}.ttlMs`,
                value: reader.uint32()
              }
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface ListingNameFieldEvent {
    field: '$.name'
    value: string
  }

  export interface ListingKeyFieldEvent {
    field: '$.key[]'
    index: number
    value: string
  }

  export interface ListingColumnsNameFieldEvent {
    field: '$.columns[].name'
    value: string
    index: number
  }

  export interface ListingColumnsTypeFieldEvent {
    field: '$.columns[].type'
    value: string
    index: number
  }

  export interface ListingColumnsDomainLowFieldEvent {
    field: '$.columns[].domain.low'
    value: number
    index: number
  }

  export interface ListingColumnsDomainHighFieldEvent {
    field: '$.columns[].domain.high'
    value: number
    index: number
  }

  export interface ListingColumnsDomainBucketsFieldEvent {
    field: '$.columns[].domain.buckets'
    value: number
    index: number
  }

  export interface ListingBitmapsFieldEvent {
    field: '$.bitmaps'
    value: number
  }

  export interface ListingPlacementFieldEvent {
    field: '$.placement'
    value: string
  }

  export interface ListingRoundFieldEvent {
    field: '$.round'
    value: number
  }

  export interface ListingTtlMsFieldEvent {
    field: '$.ttlMs'
    value: number
  }

  export function encode (obj: Partial<Listing>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Listing.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Listing>): Listing {
    return decodeMessage(buf, Listing.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Listing>): Generator<ListingNameFieldEvent | ListingKeyFieldEvent | ListingColumnsNameFieldEvent | ListingColumnsTypeFieldEvent | ListingColumnsDomainLowFieldEvent | ListingColumnsDomainHighFieldEvent | ListingColumnsDomainBucketsFieldEvent | ListingBitmapsFieldEvent | ListingPlacementFieldEvent | ListingRoundFieldEvent | ListingTtlMsFieldEvent> {
    return streamMessage(buf, Listing.codec(), opts)
  }
}

export interface Holding {
  relation: string
  rows: number
}

export namespace Holding {
  let _codec: Codec<Holding>

  export const codec = (): Codec<Holding> => {
    if (_codec == null) {
      _codec = message<Holding>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if ((obj.relation != null && obj.relation !== '')) {
          w.uint32(10)
          w.string(obj.relation)
        }

        if ((obj.rows != null && obj.rows !== 0)) {
          w.uint32(17)
          w.double(obj.rows)
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          relation: '',
          rows: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.relation = reader.string()
              break
            }
            case 2: {
              obj.rows = reader.double()
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield {
                field: `${prefix}.relation`,
                value: reader.string()
              }
              break
            }
            case 2: {
              yield {
                field: `${prefix}.rows`,
                value: reader.double()
              }
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface HoldingRelationFieldEvent {
    field: '$.relation'
    value: string
  }

  export interface HoldingRowsFieldEvent {
    field: '$.rows'
    value: number
  }

  export function encode (obj: Partial<Holding>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Holding.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Holding>): Holding {
    return decodeMessage(buf, Holding.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Holding>): Generator<HoldingRelationFieldEvent | HoldingRowsFieldEvent> {
    return streamMessage(buf, Holding.codec(), opts)
  }
}

export interface Member {
  peer?: Peer
  name: string
  version: string
  ephemeral: boolean
  relayed: boolean
  declinesLiveQueries: boolean
  holdings: Holding[]
  revision: number
  state: number
  seenMs: number
  joinedMs: number
  instance: number
  rival: number
}

export namespace Member {
  let _codec: Codec<Member>

  export const codec = (): Codec<Member> => {
    if (_codec == null) {
      _codec = message<Member>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if (obj.peer != null) {
          w.uint32(10)
          Peer.codec().encode(obj.peer, w)
        }

        if ((obj.name != null && obj.name !== '')) {
          w.uint32(18)
          w.string(obj.name)
        }

        if ((obj.version != null && obj.version !== '')) {
          w.uint32(26)
          w.string(obj.version)
        }

        if ((obj.ephemeral != null && obj.ephemeral !== false)) {
          w.uint32(32)
          w.bool(obj.ephemeral)
        }

        if ((obj.relayed != null && obj.relayed !== false)) {
          w.uint32(40)
          w.bool(obj.relayed)
        }

        if ((obj.declinesLiveQueries != null && obj.declinesLiveQueries !== false)) {
          w.uint32(48)
          w.bool(obj.declinesLiveQueries)
        }

        if (obj.holdings != null && obj.holdings.length > 0) {
          for (const value of obj.holdings) {
            w.uint32(58)
            Holding.codec().encode(value, w)
          }
        }

        if ((obj.revision != null && obj.revision !== 0)) {
          w.uint32(65)
          w.double(obj.revision)
        }

        if ((obj.state != null && obj.state !== 0)) {
          w.uint32(72)
          w.uint32(obj.state)
        }

        if ((obj.seenMs != null && obj.seenMs !== 0)) {
          w.uint32(81)
          w.double(obj.seenMs)
        }

        if ((obj.joinedMs != null && obj.joinedMs !== 0)) {
          w.uint32(89)
          w.double(obj.joinedMs)
        }

        if ((obj.instance != null && obj.instance !== 0)) {
          w.uint32(97)
          w.double(obj.instance)
        }

        if ((obj.rival != null && obj.rival !== 0)) {
          w.uint32(105)
          w.double(obj.rival)
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          name: '',
          version: '',
          ephemeral: false,
          relayed: false,
          declinesLiveQueries: false,
          holdings: [],
          revision: 0,
          state: 0,
          seenMs: 0,
          joinedMs: 0,
          instance: 0,
          rival: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.peer = Peer.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.peer
              })
              break
            }
            case 2: {
              obj.name = reader.string()
              break
            }
            case 3: {
              obj.version = reader.string()
              break
            }
            case 4: {
              obj.ephemeral = reader.bool()
              break
            }
            case 5: {
              obj.relayed = reader.bool()
              break
            }
            case 6: {
              obj.declinesLiveQueries = reader.bool()
              break
            }
            case 7: {
              if (opts.limits?.holdings != null && obj.holdings.length === opts.limits.holdings) {
                throw new MaxLengthError('Decode error - repeated field "holdings" had too many elements')
              }

              obj.holdings.push(Holding.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.holdings$
              }))
              break
            }
            case 8: {
              obj.revision = reader.double()
              break
            }
            case 9: {
              obj.state = reader.uint32()
              break
            }
            case 10: {
              obj.seenMs = reader.double()
              break
            }
            case 11: {
              obj.joinedMs = reader.double()
              break
            }
            case 12: {
              obj.instance = reader.double()
              break
            }
            case 13: {
              obj.rival = reader.double()
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const obj = {
          holdings: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield * Peer.codec().stream(reader, reader.uint32(), `${prefix}.peer`, {
                limits: opts.limits?.peer
              })

              break
            }
            case 2: {
              yield {
                field: `${prefix}.name`,
                value: reader.string()
              }
              break
            }
            case 3: {
              yield {
                field: `${prefix}.version`,
                value: reader.string()
              }
              break
            }
            case 4: {
              yield {
                field: `${prefix}.ephemeral`,
                value: reader.bool()
              }
              break
            }
            case 5: {
              yield {
                field: `${prefix}.relayed`,
                value: reader.bool()
              }
              break
            }
            case 6: {
              yield {
                field: `${prefix}.declinesLiveQueries`,
                value: reader.bool()
              }
              break
            }
            case 7: {
              if (opts.limits?.holdings != null && obj.holdings === opts.limits.holdings) {
                throw new MaxLengthError('Streaming decode error - repeated field "holdings" had too many elements')
              }

              for (const evt of Holding.codec().stream(reader, reader.uint32(), `${prefix}.holdings[]`, {
                limits: opts.limits?.holdings$
              })) {
                yield {
                  ...evt,
                  index: obj.holdings
                }
              }

              obj.holdings++

              break
            }
            case 8: {
              yield {
                field: `${prefix}.revision`,
                value: reader.double()
              }
              break
            }
            case 9: {
              yield {
                field: `${prefix}.state`,
                value: reader.uint32()
              }
              break
            }
            case 10: {
              yield {
                field: `${prefix}.seenMs`,
                value: reader.double()
              }
              break
            }
            case 11: {
              yield {
                field: `${prefix}.joinedMs`,
                value: reader.double()
              }
              break
            }
            case 12: {
              yield {
                field: `${prefix}.instance`,
                value: reader.double()
              }
              break
            }
            case 13: {
              yield {
                field: `${prefix}.rival`,
                value: reader.double()
              }
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface MemberPeerIdFieldEvent {
    field: '$.peer.id'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MemberPeerAddressesFieldEvent {
    field: '$.peer.addresses[]'
    index: number
    value: Uint8Array<ArrayBuffer>
  }

  export interface MemberNameFieldEvent {
    field: '$.name'
    value: string
  }

  export interface MemberVersionFieldEvent {
    field: '$.version'
    value: string
  }

  export interface MemberEphemeralFieldEvent {
    field: '$.ephemeral'
    value: boolean
  }

  export interface MemberRelayedFieldEvent {
    field: '$.relayed'
    value: boolean
  }

  export interface MemberDeclinesLiveQueriesFieldEvent {
    field: '$.declinesLiveQueries'
    value: boolean
  }

  export interface MemberHoldingsRelationFieldEvent {
    field: '$.holdings[].relation'
    value: string
    index: number
  }

  export interface MemberHoldingsRowsFieldEvent {
    field: '$.holdings[].rows'
    value: number
    index: number
  }

  export interface MemberRevisionFieldEvent {
    field: '$.revision'
    value: number
  }

  export interface MemberStateFieldEvent {
    field: '$.state'
    value: number
  }

  export interface MemberSeenMsFieldEvent {
    field: '$.seenMs'
    value: number
  }

  export interface MemberJoinedMsFieldEvent {
    field: '$.joinedMs'
    value: number
  }

  export interface MemberInstanceFieldEvent {
    field: '$.instance'
    value: number
  }

  export interface MemberRivalFieldEvent {
    field: '$.rival'
    value: number
  }

  export function encode (obj: Partial<Member>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Member.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Member>): Member {
    return decodeMessage(buf, Member.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Member>): Generator<MemberPeerIdFieldEvent | MemberPeerAddressesFieldEvent | MemberNameFieldEvent | MemberVersionFieldEvent | MemberEphemeralFieldEvent | MemberRelayedFieldEvent | MemberDeclinesLiveQueriesFieldEvent | MemberHoldingsRelationFieldEvent | MemberHoldingsRowsFieldEvent | MemberRevisionFieldEvent | MemberStateFieldEvent | MemberSeenMsFieldEvent | MemberJoinedMsFieldEvent | MemberInstanceFieldEvent | MemberRivalFieldEvent> {
    return streamMessage(buf, Member.codec(), opts)
  }
}

export interface Peak {
  nodes: number
  rows: number
  ttlMs: number
  sinceMs: number
}

export namespace Peak {
  let _codec: Codec<Peak>

  export const codec = (): Codec<Peak> => {
    if (_codec == null) {
      _codec = message<Peak>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if ((obj.nodes != null && obj.nodes !== 0)) {
          w.uint32(8)
          w.uint32(obj.nodes)
        }

        if ((obj.rows != null && obj.rows !== 0)) {
          w.uint32(17)
          w.double(obj.rows)
        }

        if ((obj.ttlMs != null && obj.ttlMs !== 0)) {
          w.uint32(24)
          w.uint32(obj.ttlMs)
        }

        if ((obj.sinceMs != null && obj.sinceMs !== 0)) {
          w.uint32(33)
          w.double(obj.sinceMs)
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          nodes: 0,
          rows: 0,
          ttlMs: 0,
          sinceMs: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.nodes = reader.uint32()
              break
            }
            case 2: {
              obj.rows = reader.double()
              break
            }
            case 3: {
              obj.ttlMs = reader.uint32()
              break
            }
            case 4: {
              obj.sinceMs = reader.double()
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield {
                field: `${prefix}.nodes`,
                value: reader.uint32()
              }
              break
            }
            case 2: {
              yield {
                field: `${prefix}.rows`,
                value: reader.double()
              }
              break
            }
            case 3: {
              yield {
                field: `${prefix}.ttlMs`,
                value: reader.uint32()
              }
              break
            }
            case 4: {
              yield {
                field: `${prefix}.sinceMs`,
                value: reader.double()
              }
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface PeakNodesFieldEvent {
    field: '$.nodes'
    value: number
  }

  export interface PeakRowsFieldEvent {
    field: '$.rows'
    value: number
  }

  export interface PeakTtlMsFieldEvent {
    field: '$.ttlMs'
    value: number
  }

  export interface PeakSinceMsFieldEvent {
    field: '$.sinceMs'
    value: number
  }

  export function encode (obj: Partial<Peak>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Peak.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Peak>): Peak {
    return decodeMessage(buf, Peak.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Peak>): Generator<PeakNodesFieldEvent | PeakRowsFieldEvent | PeakTtlMsFieldEvent | PeakSinceMsFieldEvent> {
    return streamMessage(buf, Peak.codec(), opts)
  }
}

export interface Failure {
  holder?: Peer
  code: string
  message: string
}

export namespace Failure {
  let _codec: Codec<Failure>

  export const codec = (): Codec<Failure> => {
    if (_codec == null) {
      _codec = message<Failure>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if (obj.holder != null) {
          w.uint32(10)
          Peer.codec().encode(obj.holder, w)
        }

        if ((obj.code != null && obj.code !== '')) {
          w.uint32(18)
          w.string(obj.code)
        }

        if ((obj.message != null && obj.message !== '')) {
          w.uint32(26)
          w.string(obj.message)
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          code: '',
          message: ''
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.holder = Peer.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.holder
              })
              break
            }
            case 2: {
              obj.code = reader.string()
              break
            }
            case 3: {
              obj.message = reader.string()
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield * Peer.codec().stream(reader, reader.uint32(), `${prefix}.holder`, {
                limits: opts.limits?.holder
              })

              break
            }
            case 2: {
              yield {
                field: `${prefix}.code`,
                value: reader.string()
              }
              break
            }
            case 3: {
              yield {
                field: `${prefix}.message`,
                value: reader.string()
              }
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface FailureHolderIdFieldEvent {
    field: '$.holder.id'
    value: Uint8Array<ArrayBuffer>
  }

  export interface FailureHolderAddressesFieldEvent {
    field: '$.holder.addresses[]'
    index: number
    value: Uint8Array<ArrayBuffer>
  }

  export interface FailureCodeFieldEvent {
    field: '$.code'
    value: string
  }

  export interface FailureMessageFieldEvent {
    field: '$.message'
    value: string
  }

  export function encode (obj: Partial<Failure>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Failure.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Failure>): Failure {
    return decodeMessage(buf, Failure.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Failure>): Generator<FailureHolderIdFieldEvent | FailureHolderAddressesFieldEvent | FailureCodeFieldEvent | FailureMessageFieldEvent> {
    return streamMessage(buf, Failure.codec(), opts)
  }
}

export interface Message {
  kind: Message.Kind
  relation: string
  revision: number
  base: number
  parcel?: Uint8Array<ArrayBuffer>
  leaseMs: number
  peers: Peer[]
  topics: string[]
  plan?: Uint8Array<ArrayBuffer>
  query: number
  budgetMs: number
  hops: number
  complete: boolean
  ageMs: number
  digest: number
  listings: Listing[]
  placement: string
  payload?: Uint8Array<ArrayBuffer>
  replica: number
  aim: number
  sampled: number
  ticket: number
  poll: boolean
  tickets: number[]
  memberDigest?: number
  memberList: number
  stamps: number[]
  members: Member[]
  peak?: Peak
  fullPlan?: Uint8Array<ArrayBuffer>
  tree: number
  alone: boolean
  subtotal?: Uint8Array<ArrayBuffer>
  samples?: Uint8Array<ArrayBuffer>
  abandoned: number[]
  failures: Failure[]
  slowdown: number
  nestedParcel?: Uint8Array<ArrayBuffer>
  takesNested: boolean
  peaksSinceMs: number
  asker?: string
  sampledSubtotal?: Uint8Array<ArrayBuffer>
  signature?: Uint8Array<ArrayBuffer>
  statements: Uint8Array<ArrayBuffer>[]
  statementDigest?: Uint8Array<ArrayBuffer>
  statementStamps?: Uint8Array<ArrayBuffer>
}

export namespace Message {
  export enum Kind {
    ok = 'ok',
    resend = 'resend',
    busy = 'busy',
    refer = 'refer',
    listings = 'listings',
    result = 'result',
    custom = 'custom',
    hello = 'hello',
    announce = 'announce',
    goodbye = 'goodbye',
    offer = 'offer',
    withdraw = 'withdraw',
    dismiss = 'dismiss',
    checkIn = 'checkIn',
    read = 'read',
    collect = 'collect',
    insert = 'insert',
    peek = 'peek',
    probe = 'probe',
    found = 'found',
    working = 'working',
    members = 'members',
    statements = 'statements'
  }

  enum __KindValues {
    ok = 0,
    resend = 1,
    busy = 2,
    refer = 3,
    listings = 4,
    result = 5,
    custom = 6,
    hello = 7,
    announce = 8,
    goodbye = 9,
    offer = 10,
    withdraw = 11,
    dismiss = 12,
    checkIn = 13,
    read = 14,
    collect = 15,
    insert = 16,
    peek = 17,
    probe = 18,
    found = 19,
    working = 20,
    members = 21,
    statements = 22
  }

  export namespace Kind {
    export const codec = (): Codec<Kind> => {
      return enumeration<Kind>(__KindValues)
    }
  }

  let _codec: Codec<Message>

  export const codec = (): Codec<Message> => {
    if (_codec == null) {
      _codec = message<Message>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if (obj.kind != null && __KindValues[obj.kind] !== 0) {
          w.uint32(8)
          Message.Kind.codec().encode(obj.kind, w)
        }

        if ((obj.relation != null && obj.relation !== '')) {
          w.uint32(18)
          w.string(obj.relation)
        }

        if ((obj.revision != null && obj.revision !== 0)) {
          w.uint32(24)
          w.uint32(obj.revision)
        }

        if ((obj.base != null && obj.base !== 0)) {
          w.uint32(32)
          w.uint32(obj.base)
        }

        if (obj.parcel != null) {
          w.uint32(42)
          w.bytes(obj.parcel)
        }

        if ((obj.leaseMs != null && obj.leaseMs !== 0)) {
          w.uint32(56)
          w.uint32(obj.leaseMs)
        }

        if (obj.peers != null && obj.peers.length > 0) {
          for (const value of obj.peers) {
            w.uint32(66)
            Peer.codec().encode(value, w)
          }
        }

        if (obj.topics != null && obj.topics.length > 0) {
          for (const value of obj.topics) {
            w.uint32(74)
            w.string(value)
          }
        }

        if (obj.plan != null) {
          w.uint32(82)
          w.bytes(obj.plan)
        }

        if ((obj.query != null && obj.query !== 0)) {
          w.uint32(89)
          w.double(obj.query)
        }

        if ((obj.budgetMs != null && obj.budgetMs !== 0)) {
          w.uint32(96)
          w.uint32(obj.budgetMs)
        }

        if ((obj.hops != null && obj.hops !== 0)) {
          w.uint32(104)
          w.uint32(obj.hops)
        }

        if ((obj.complete != null && obj.complete !== false)) {
          w.uint32(112)
          w.bool(obj.complete)
        }

        if ((obj.ageMs != null && obj.ageMs !== 0)) {
          w.uint32(120)
          w.uint32(obj.ageMs)
        }

        if ((obj.digest != null && obj.digest !== 0)) {
          w.uint32(128)
          w.uint32(obj.digest)
        }

        if (obj.listings != null && obj.listings.length > 0) {
          for (const value of obj.listings) {
            w.uint32(138)
            Listing.codec().encode(value, w)
          }
        }

        if ((obj.placement != null && obj.placement !== '')) {
          w.uint32(146)
          w.string(obj.placement)
        }

        if (obj.payload != null) {
          w.uint32(154)
          w.bytes(obj.payload)
        }

        if ((obj.replica != null && obj.replica !== 0)) {
          w.uint32(160)
          w.uint32(obj.replica)
        }

        if ((obj.aim != null && obj.aim !== 0)) {
          w.uint32(168)
          w.uint32(obj.aim)
        }

        if ((obj.sampled != null && obj.sampled !== 0)) {
          w.uint32(176)
          w.uint32(obj.sampled)
        }

        if ((obj.ticket != null && obj.ticket !== 0)) {
          w.uint32(184)
          w.uint32(obj.ticket)
        }

        if ((obj.poll != null && obj.poll !== false)) {
          w.uint32(192)
          w.bool(obj.poll)
        }

        if (obj.tickets != null && obj.tickets.length > 0) {
          for (const value of obj.tickets) {
            w.uint32(200)
            w.uint32(value)
          }
        }

        if (obj.memberDigest != null) {
          w.uint32(213)
          w.fixed32(obj.memberDigest)
        }

        if ((obj.memberList != null && obj.memberList !== 0)) {
          w.uint32(216)
          w.uint32(obj.memberList)
        }

        if (obj.stamps != null && obj.stamps.length > 0) {
          for (const value of obj.stamps) {
            w.uint32(229)
            w.fixed32(value)
          }
        }

        if (obj.members != null && obj.members.length > 0) {
          for (const value of obj.members) {
            w.uint32(234)
            Member.codec().encode(value, w)
          }
        }

        if (obj.peak != null) {
          w.uint32(242)
          Peak.codec().encode(obj.peak, w)
        }

        if (obj.fullPlan != null) {
          w.uint32(250)
          w.bytes(obj.fullPlan)
        }

        if ((obj.tree != null && obj.tree !== 0)) {
          w.uint32(256)
          w.uint32(obj.tree)
        }

        if ((obj.alone != null && obj.alone !== false)) {
          w.uint32(264)
          w.bool(obj.alone)
        }

        if (obj.subtotal != null) {
          w.uint32(274)
          w.bytes(obj.subtotal)
        }

        if (obj.samples != null) {
          w.uint32(282)
          w.bytes(obj.samples)
        }

        if (obj.abandoned != null && obj.abandoned.length > 0) {
          for (const value of obj.abandoned) {
            w.uint32(288)
            w.uint32(value)
          }
        }

        if (obj.failures != null && obj.failures.length > 0) {
          for (const value of obj.failures) {
            w.uint32(298)
            Failure.codec().encode(value, w)
          }
        }

        if ((obj.slowdown != null && obj.slowdown !== 0)) {
          w.uint32(304)
          w.uint32(obj.slowdown)
        }

        if (obj.nestedParcel != null) {
          w.uint32(314)
          w.bytes(obj.nestedParcel)
        }

        if ((obj.takesNested != null && obj.takesNested !== false)) {
          w.uint32(320)
          w.bool(obj.takesNested)
        }

        if ((obj.peaksSinceMs != null && obj.peaksSinceMs !== 0)) {
          w.uint32(329)
          w.double(obj.peaksSinceMs)
        }

        if (obj.asker != null) {
          w.uint32(338)
          w.string(obj.asker)
        }

        if (obj.sampledSubtotal != null) {
          w.uint32(346)
          w.bytes(obj.sampledSubtotal)
        }

        if (obj.signature != null) {
          w.uint32(354)
          w.bytes(obj.signature)
        }

        if (obj.statements != null && obj.statements.length > 0) {
          for (const value of obj.statements) {
            w.uint32(362)
            w.bytes(value)
          }
        }

        if (obj.statementDigest != null) {
          w.uint32(370)
          w.bytes(obj.statementDigest)
        }

        if (obj.statementStamps != null) {
          w.uint32(378)
          w.bytes(obj.statementStamps)
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          kind: Kind.ok,
          relation: '',
          revision: 0,
          base: 0,
          leaseMs: 0,
          peers: [],
          topics: [],
          query: 0,
          budgetMs: 0,
          hops: 0,
          complete: false,
          ageMs: 0,
          digest: 0,
          listings: [],
          placement: '',
          replica: 0,
          aim: 0,
          sampled: 0,
          ticket: 0,
          poll: false,
          tickets: [],
          memberList: 0,
          stamps: [],
          members: [],
          tree: 0,
          alone: false,
          abandoned: [],
          failures: [],
          slowdown: 0,
          takesNested: false,
          peaksSinceMs: 0,
          statements: []
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.kind = Message.Kind.codec().decode(reader)
              break
            }
            case 2: {
              obj.relation = reader.string()
              break
            }
            case 3: {
              obj.revision = reader.uint32()
              break
            }
            case 4: {
              obj.base = reader.uint32()
              break
            }
            case 5: {
              obj.parcel = reader.bytes()
              break
            }
            case 7: {
              obj.leaseMs = reader.uint32()
              break
            }
            case 8: {
              if (opts.limits?.peers != null && obj.peers.length === opts.limits.peers) {
                throw new MaxLengthError('Decode error - repeated field "peers" had too many elements')
              }

              obj.peers.push(Peer.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.peers$
              }))
              break
            }
            case 9: {
              if (opts.limits?.topics != null && obj.topics.length === opts.limits.topics) {
                throw new MaxLengthError('Decode error - repeated field "topics" had too many elements')
              }

              obj.topics.push(reader.string())
              break
            }
            case 10: {
              obj.plan = reader.bytes()
              break
            }
            case 11: {
              obj.query = reader.double()
              break
            }
            case 12: {
              obj.budgetMs = reader.uint32()
              break
            }
            case 13: {
              obj.hops = reader.uint32()
              break
            }
            case 14: {
              obj.complete = reader.bool()
              break
            }
            case 15: {
              obj.ageMs = reader.uint32()
              break
            }
            case 16: {
              obj.digest = reader.uint32()
              break
            }
            case 17: {
              if (opts.limits?.listings != null && obj.listings.length === opts.limits.listings) {
                throw new MaxLengthError('Decode error - repeated field "listings" had too many elements')
              }

              obj.listings.push(Listing.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.listings$
              }))
              break
            }
            case 18: {
              obj.placement = reader.string()
              break
            }
            case 19: {
              obj.payload = reader.bytes()
              break
            }
            case 20: {
              obj.replica = reader.uint32()
              break
            }
            case 21: {
              obj.aim = reader.uint32()
              break
            }
            case 22: {
              obj.sampled = reader.uint32()
              break
            }
            case 23: {
              obj.ticket = reader.uint32()
              break
            }
            case 24: {
              obj.poll = reader.bool()
              break
            }
            case 25: {
              if (opts.limits?.tickets != null && obj.tickets.length === opts.limits.tickets) {
                throw new MaxLengthError('Decode error - repeated field "tickets" had too many elements')
              }

              obj.tickets.push(reader.uint32())
              break
            }
            case 26: {
              obj.memberDigest = reader.fixed32()
              break
            }
            case 27: {
              obj.memberList = reader.uint32()
              break
            }
            case 28: {
              if (opts.limits?.stamps != null && obj.stamps.length === opts.limits.stamps) {
                throw new MaxLengthError('Decode error - repeated field "stamps" had too many elements')
              }

              obj.stamps.push(reader.fixed32())
              break
            }
            case 29: {
              if (opts.limits?.members != null && obj.members.length === opts.limits.members) {
                throw new MaxLengthError('Decode error - repeated field "members" had too many elements')
              }

              obj.members.push(Member.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.members$
              }))
              break
            }
            case 30: {
              obj.peak = Peak.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.peak
              })
              break
            }
            case 31: {
              obj.fullPlan = reader.bytes()
              break
            }
            case 32: {
              obj.tree = reader.uint32()
              break
            }
            case 33: {
              obj.alone = reader.bool()
              break
            }
            case 34: {
              obj.subtotal = reader.bytes()
              break
            }
            case 35: {
              obj.samples = reader.bytes()
              break
            }
            case 36: {
              if (opts.limits?.abandoned != null && obj.abandoned.length === opts.limits.abandoned) {
                throw new MaxLengthError('Decode error - repeated field "abandoned" had too many elements')
              }

              obj.abandoned.push(reader.uint32())
              break
            }
            case 37: {
              if (opts.limits?.failures != null && obj.failures.length === opts.limits.failures) {
                throw new MaxLengthError('Decode error - repeated field "failures" had too many elements')
              }

              obj.failures.push(Failure.codec().decode(reader, reader.uint32(), {
                limits: opts.limits?.failures$
              }))
              break
            }
            case 38: {
              obj.slowdown = reader.uint32()
              break
            }
            case 39: {
              obj.nestedParcel = reader.bytes()
              break
            }
            case 40: {
              obj.takesNested = reader.bool()
              break
            }
            case 41: {
              obj.peaksSinceMs = reader.double()
              break
            }
            case 42: {
              obj.asker = reader.string()
              break
            }
            case 43: {
              obj.sampledSubtotal = reader.bytes()
              break
            }
            case 44: {
              obj.signature = reader.bytes()
              break
            }
            case 45: {
              if (opts.limits?.statements != null && obj.statements.length === opts.limits.statements) {
                throw new MaxLengthError('Decode error - repeated field "statements" had too many elements')
              }

              obj.statements.push(reader.bytes())
              break
            }
            case 46: {
              obj.statementDigest = reader.bytes()
              break
            }
            case 47: {
              obj.statementStamps = reader.bytes()
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const obj = {
          peers: 0,
          topics: 0,
          listings: 0,
          tickets: 0,
          stamps: 0,
          members: 0,
          abandoned: 0,
          failures: 0,
          statements: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield {
                field: `${prefix}.kind`,
                value: Message.Kind.codec().decode(reader)
              }
              break
            }
            case 2: {
              yield {
                field: `${prefix}.relation`,
                value: reader.string()
              }
              break
            }
            case 3: {
              yield {
                field: `${prefix}.revision`,
                value: reader.uint32()
              }
              break
            }
            case 4: {
              yield {
                field: `${prefix}.base`,
                value: reader.uint32()
              }
              break
            }
            case 5: {
              yield {
                field: `${prefix}.parcel`,
                value: reader.bytes()
              }
              break
            }
            case 7: {
              yield {
                field: `${prefix}.leaseMs`,
                value: reader.uint32()
              }
              break
            }
            case 8: {
              if (opts.limits?.peers != null && obj.peers === opts.limits.peers) {
                throw new MaxLengthError('Streaming decode error - repeated field "peers" had too many elements')
              }

              for (const evt of Peer.codec().stream(reader, reader.uint32(), `${prefix}.peers[]`, {
                limits: opts.limits?.peers$
              })) {
                yield {
                  ...evt,
                  index: obj.peers
                }
              }

              obj.peers++

              break
            }
            case 9: {
              if (opts.limits?.topics != null && obj.topics === opts.limits.topics) {
                throw new MaxLengthError('Streaming decode error - repeated field "topics" had too many elements')
              }

              yield {
                field: `${prefix}.topics[]`,
                index: obj.topics,
                value: reader.string()
              }

              obj.topics++

              break
            }
            case 10: {
              yield {
                field: `${prefix}.plan`,
                value: reader.bytes()
              }
              break
            }
            case 11: {
              yield {
                field: `${prefix}.query`,
                value: reader.double()
              }
              break
            }
            case 12: {
              yield {
                field: `${prefix}.budgetMs`,
                value: reader.uint32()
              }
              break
            }
            case 13: {
              yield {
                field: `${prefix}.hops`,
                value: reader.uint32()
              }
              break
            }
            case 14: {
              yield {
                field: `${prefix}.complete`,
                value: reader.bool()
              }
              break
            }
            case 15: {
              yield {
                field: `${prefix}.ageMs`,
                value: reader.uint32()
              }
              break
            }
            case 16: {
              yield {
                field: `${prefix}.digest`,
                value: reader.uint32()
              }
              break
            }
            case 17: {
              if (opts.limits?.listings != null && obj.listings === opts.limits.listings) {
                throw new MaxLengthError('Streaming decode error - repeated field "listings" had too many elements')
              }

              for (const evt of Listing.codec().stream(reader, reader.uint32(), `${prefix}.listings[]`, {
                limits: opts.limits?.listings$
              })) {
                yield {
                  ...evt,
                  index: obj.listings
                }
              }

              obj.listings++

              break
            }
            case 18: {
              yield {
                field: `${prefix}.placement`,
                value: reader.string()
              }
              break
            }
            case 19: {
              yield {
                field: `${prefix}.payload`,
                value: reader.bytes()
              }
              break
            }
            case 20: {
              yield {
                field: `${prefix}.replica`,
                value: reader.uint32()
              }
              break
            }
            case 21: {
              yield {
                field: `${prefix}.aim`,
                value: reader.uint32()
              }
              break
            }
            case 22: {
              yield {
                field: `${prefix}.sampled`,
                value: reader.uint32()
              }
              break
            }
            case 23: {
              yield {
                field: `${prefix}.ticket`,
                value: reader.uint32()
              }
              break
            }
            case 24: {
              yield {
                field: `${prefix}.poll`,
                value: reader.bool()
              }
              break
            }
            case 25: {
              if (opts.limits?.tickets != null && obj.tickets === opts.limits.tickets) {
                throw new MaxLengthError('Streaming decode error - repeated field "tickets" had too many elements')
              }

              yield {
                field: `${prefix}.tickets[]`,
                index: obj.tickets,
                value: reader.uint32()
              }

              obj.tickets++

              break
            }
            case 26: {
              yield {
                field: `${prefix}.memberDigest`,
                value: reader.fixed32()
              }
              break
            }
            case 27: {
              yield {
                field: `${prefix}.memberList`,
                value: reader.uint32()
              }
              break
            }
            case 28: {
              if (opts.limits?.stamps != null && obj.stamps === opts.limits.stamps) {
                throw new MaxLengthError('Streaming decode error - repeated field "stamps" had too many elements')
              }

              yield {
                field: `${prefix}.stamps[]`,
                index: obj.stamps,
                value: reader.fixed32()
              }

              obj.stamps++

              break
            }
            case 29: {
              if (opts.limits?.members != null && obj.members === opts.limits.members) {
                throw new MaxLengthError('Streaming decode error - repeated field "members" had too many elements')
              }

              for (const evt of Member.codec().stream(reader, reader.uint32(), `${prefix}.members[]`, {
                limits: opts.limits?.members$
              })) {
                yield {
                  ...evt,
                  index: obj.members
                }
              }

              obj.members++

              break
            }
            case 30: {
              yield * Peak.codec().stream(reader, reader.uint32(), `${prefix}.peak`, {
                limits: opts.limits?.peak
              })

              break
            }
            case 31: {
              yield {
                field: `${prefix}.fullPlan`,
                value: reader.bytes()
              }
              break
            }
            case 32: {
              yield {
                field: `${prefix}.tree`,
                value: reader.uint32()
              }
              break
            }
            case 33: {
              yield {
                field: `${prefix}.alone`,
                value: reader.bool()
              }
              break
            }
            case 34: {
              yield {
                field: `${prefix}.subtotal`,
                value: reader.bytes()
              }
              break
            }
            case 35: {
              yield {
                field: `${prefix}.samples`,
                value: reader.bytes()
              }
              break
            }
            case 36: {
              if (opts.limits?.abandoned != null && obj.abandoned === opts.limits.abandoned) {
                throw new MaxLengthError('Streaming decode error - repeated field "abandoned" had too many elements')
              }

              yield {
                field: `${prefix}.abandoned[]`,
                index: obj.abandoned,
                value: reader.uint32()
              }

              obj.abandoned++

              break
            }
            case 37: {
              if (opts.limits?.failures != null && obj.failures === opts.limits.failures) {
                throw new MaxLengthError('Streaming decode error - repeated field "failures" had too many elements')
              }

              for (const evt of Failure.codec().stream(reader, reader.uint32(), `${prefix}.failures[]`, {
                limits: opts.limits?.failures$
              })) {
                yield {
                  ...evt,
                  index: obj.failures
                }
              }

              obj.failures++

              break
            }
            case 38: {
              yield {
                field: `${prefix}.slowdown`,
                value: reader.uint32()
              }
              break
            }
            case 39: {
              yield {
                field: `${prefix}.nestedParcel`,
                value: reader.bytes()
              }
              break
            }
            case 40: {
              yield {
                field: `${prefix}.takesNested`,
                value: reader.bool()
              }
              break
            }
            case 41: {
              yield {
                field: `${prefix}.peaksSinceMs`,
                value: reader.double()
              }
              break
            }
            case 42: {
              yield {
                field: `${prefix}.asker`,
                value: reader.string()
              }
              break
            }
            case 43: {
              yield {
                field: `${prefix}.sampledSubtotal`,
                value: reader.bytes()
              }
              break
            }
            case 44: {
              yield {
                field: `${prefix}.signature`,
                value: reader.bytes()
              }
              break
            }
            case 45: {
              if (opts.limits?.statements != null && obj.statements === opts.limits.statements) {
                throw new MaxLengthError('Streaming decode error - repeated field "statements" had too many elements')
              }

              yield {
                field: `${prefix}.statements[]`,
                index: obj.statements,
                value: reader.bytes()
              }

              obj.statements++

              break
            }
            case 46: {
              yield {
                field: `${prefix}.statementDigest`,
                value: reader.bytes()
              }
              break
            }
            case 47: {
              yield {
                field: `${prefix}.statementStamps`,
                value: reader.bytes()
              }
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface MessageKindFieldEvent {
    field: '$.kind'
    value: Message.Kind
  }

  export interface MessageRelationFieldEvent {
    field: '$.relation'
    value: string
  }

  export interface MessageRevisionFieldEvent {
    field: '$.revision'
    value: number
  }

  export interface MessageBaseFieldEvent {
    field: '$.base'
    value: number
  }

  export interface MessageParcelFieldEvent {
    field: '$.parcel'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageLeaseMsFieldEvent {
    field: '$.leaseMs'
    value: number
  }

  export interface MessagePeersIdFieldEvent {
    field: '$.peers[].id'
    value: Uint8Array<ArrayBuffer>
    index: number
  }

  export interface MessagePeersAddressesFieldEvent {
    field: '$.peers[].addresses[]'
    index: number
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageTopicsFieldEvent {
    field: '$.topics[]'
    index: number
    value: string
  }

  export interface MessagePlanFieldEvent {
    field: '$.plan'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageQueryFieldEvent {
    field: '$.query'
    value: number
  }

  export interface MessageBudgetMsFieldEvent {
    field: '$.budgetMs'
    value: number
  }

  export interface MessageHopsFieldEvent {
    field: '$.hops'
    value: number
  }

  export interface MessageCompleteFieldEvent {
    field: '$.complete'
    value: boolean
  }

  export interface MessageAgeMsFieldEvent {
    field: '$.ageMs'
    value: number
  }

  export interface MessageDigestFieldEvent {
    field: '$.digest'
    value: number
  }

  export interface MessageListingsNameFieldEvent {
    field: '$.listings[].name'
    value: string
    index: number
  }

  export interface MessageListingsKeyFieldEvent {
    field: '$.listings[].key[]'
    index: number
    value: string
  }

  export interface MessageListingsColumnsNameFieldEvent {
    field: '$.listings[].columns[].name'
    value: string
    index: number
  }

  export interface MessageListingsColumnsTypeFieldEvent {
    field: '$.listings[].columns[].type'
    value: string
    index: number
  }

  export interface MessageListingsColumnsDomainLowFieldEvent {
    field: '$.listings[].columns[].domain.low'
    value: number
    index: number
  }

  export interface MessageListingsColumnsDomainHighFieldEvent {
    field: '$.listings[].columns[].domain.high'
    value: number
    index: number
  }

  export interface MessageListingsColumnsDomainBucketsFieldEvent {
    field: '$.listings[].columns[].domain.buckets'
    value: number
    index: number
  }

  export interface MessageListingsBitmapsFieldEvent {
    field: '$.listings[].bitmaps'
    value: number
    index: number
  }

  export interface MessageListingsPlacementFieldEvent {
    field: '$.listings[].placement'
    value: string
    index: number
  }

  export interface MessageListingsRoundFieldEvent {
    field: '$.listings[].round'
    value: number
    index: number
  }

  export interface MessageListingsTtlMsFieldEvent {
    field: '$.listings[].ttlMs'
    value: number
    index: number
  }

  export interface MessagePlacementFieldEvent {
    field: '$.placement'
    value: string
  }

  export interface MessagePayloadFieldEvent {
    field: '$.payload'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageReplicaFieldEvent {
    field: '$.replica'
    value: number
  }

  export interface MessageAimFieldEvent {
    field: '$.aim'
    value: number
  }

  export interface MessageSampledFieldEvent {
    field: '$.sampled'
    value: number
  }

  export interface MessageTicketFieldEvent {
    field: '$.ticket'
    value: number
  }

  export interface MessagePollFieldEvent {
    field: '$.poll'
    value: boolean
  }

  export interface MessageTicketsFieldEvent {
    field: '$.tickets[]'
    index: number
    value: number
  }

  export interface MessageMemberDigestFieldEvent {
    field: '$.memberDigest'
    value: number
  }

  export interface MessageMemberListFieldEvent {
    field: '$.memberList'
    value: number
  }

  export interface MessageStampsFieldEvent {
    field: '$.stamps[]'
    index: number
    value: number
  }

  export interface MessageMembersPeerIdFieldEvent {
    field: '$.members[].peer.id'
    value: Uint8Array<ArrayBuffer>
    index: number
  }

  export interface MessageMembersPeerAddressesFieldEvent {
    field: '$.members[].peer.addresses[]'
    index: number
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageMembersNameFieldEvent {
    field: '$.members[].name'
    value: string
    index: number
  }

  export interface MessageMembersVersionFieldEvent {
    field: '$.members[].version'
    value: string
    index: number
  }

  export interface MessageMembersEphemeralFieldEvent {
    field: '$.members[].ephemeral'
    value: boolean
    index: number
  }

  export interface MessageMembersRelayedFieldEvent {
    field: '$.members[].relayed'
    value: boolean
    index: number
  }

  export interface MessageMembersDeclinesLiveQueriesFieldEvent {
    field: '$.members[].declinesLiveQueries'
    value: boolean
    index: number
  }

  export interface MessageMembersHoldingsRelationFieldEvent {
    field: '$.members[].holdings[].relation'
    value: string
    index: number
  }

  export interface MessageMembersHoldingsRowsFieldEvent {
    field: '$.members[].holdings[].rows'
    value: number
    index: number
  }

  export interface MessageMembersRevisionFieldEvent {
    field: '$.members[].revision'
    value: number
    index: number
  }

  export interface MessageMembersStateFieldEvent {
    field: '$.members[].state'
    value: number
    index: number
  }

  export interface MessageMembersSeenMsFieldEvent {
    field: '$.members[].seenMs'
    value: number
    index: number
  }

  export interface MessageMembersJoinedMsFieldEvent {
    field: '$.members[].joinedMs'
    value: number
    index: number
  }

  export interface MessageMembersInstanceFieldEvent {
    field: '$.members[].instance'
    value: number
    index: number
  }

  export interface MessageMembersRivalFieldEvent {
    field: '$.members[].rival'
    value: number
    index: number
  }

  export interface MessagePeakNodesFieldEvent {
    field: '$.peak.nodes'
    value: number
  }

  export interface MessagePeakRowsFieldEvent {
    field: '$.peak.rows'
    value: number
  }

  export interface MessagePeakTtlMsFieldEvent {
    field: '$.peak.ttlMs'
    value: number
  }

  export interface MessagePeakSinceMsFieldEvent {
    field: '$.peak.sinceMs'
    value: number
  }

  export interface MessageFullPlanFieldEvent {
    field: '$.fullPlan'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageTreeFieldEvent {
    field: '$.tree'
    value: number
  }

  export interface MessageAloneFieldEvent {
    field: '$.alone'
    value: boolean
  }

  export interface MessageSubtotalFieldEvent {
    field: '$.subtotal'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageSamplesFieldEvent {
    field: '$.samples'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageAbandonedFieldEvent {
    field: '$.abandoned[]'
    index: number
    value: number
  }

  export interface MessageFailuresHolderIdFieldEvent {
    field: '$.failures[].holder.id'
    value: Uint8Array<ArrayBuffer>
    index: number
  }

  export interface MessageFailuresHolderAddressesFieldEvent {
    field: '$.failures[].holder.addresses[]'
    index: number
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageFailuresCodeFieldEvent {
    field: '$.failures[].code'
    value: string
    index: number
  }

  export interface MessageFailuresMessageFieldEvent {
    field: '$.failures[].message'
    value: string
    index: number
  }

  export interface MessageSlowdownFieldEvent {
    field: '$.slowdown'
    value: number
  }

  export interface MessageNestedParcelFieldEvent {
    field: '$.nestedParcel'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageTakesNestedFieldEvent {
    field: '$.takesNested'
    value: boolean
  }

  export interface MessagePeaksSinceMsFieldEvent {
    field: '$.peaksSinceMs'
    value: number
  }

  export interface MessageAskerFieldEvent {
    field: '$.asker'
    value: string
  }

  export interface MessageSampledSubtotalFieldEvent {
    field: '$.sampledSubtotal'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageSignatureFieldEvent {
    field: '$.signature'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageStatementsFieldEvent {
    field: '$.statements[]'
    index: number
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageStatementDigestFieldEvent {
    field: '$.statementDigest'
    value: Uint8Array<ArrayBuffer>
  }

  export interface MessageStatementStampsFieldEvent {
    field: '$.statementStamps'
    value: Uint8Array<ArrayBuffer>
  }

  export function encode (obj: Partial<Message>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Message.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Message>): Message {
    return decodeMessage(buf, Message.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Message>): Generator<MessageKindFieldEvent | MessageRelationFieldEvent | MessageRevisionFieldEvent | MessageBaseFieldEvent | MessageParcelFieldEvent | MessageLeaseMsFieldEvent | MessagePeersIdFieldEvent | MessagePeersAddressesFieldEvent | MessageTopicsFieldEvent | MessagePlanFieldEvent | MessageQueryFieldEvent | MessageBudgetMsFieldEvent | MessageHopsFieldEvent | MessageCompleteFieldEvent | MessageAgeMsFieldEvent | MessageDigestFieldEvent | MessageListingsNameFieldEvent | MessageListingsKeyFieldEvent | MessageListingsColumnsNameFieldEvent | MessageListingsColumnsTypeFieldEvent | MessageListingsColumnsDomainLowFieldEvent | MessageListingsColumnsDomainHighFieldEvent | MessageListingsColumnsDomainBucketsFieldEvent | MessageListingsBitmapsFieldEvent | MessageListingsPlacementFieldEvent | MessageListingsRoundFieldEvent | MessageListingsTtlMsFieldEvent | MessagePlacementFieldEvent | MessagePayloadFieldEvent | MessageReplicaFieldEvent | MessageAimFieldEvent | MessageSampledFieldEvent | MessageTicketFieldEvent | MessagePollFieldEvent | MessageTicketsFieldEvent | MessageMemberDigestFieldEvent | MessageMemberListFieldEvent | MessageStampsFieldEvent | MessageMembersPeerIdFieldEvent | MessageMembersPeerAddressesFieldEvent | MessageMembersNameFieldEvent | MessageMembersVersionFieldEvent | MessageMembersEphemeralFieldEvent | MessageMembersRelayedFieldEvent | MessageMembersDeclinesLiveQueriesFieldEvent | MessageMembersHoldingsRelationFieldEvent | MessageMembersHoldingsRowsFieldEvent | MessageMembersRevisionFieldEvent | MessageMembersStateFieldEvent | MessageMembersSeenMsFieldEvent | MessageMembersJoinedMsFieldEvent | MessageMembersInstanceFieldEvent | MessageMembersRivalFieldEvent | MessagePeakNodesFieldEvent | MessagePeakRowsFieldEvent | MessagePeakTtlMsFieldEvent | MessagePeakSinceMsFieldEvent | MessageFullPlanFieldEvent | MessageTreeFieldEvent | MessageAloneFieldEvent | MessageSubtotalFieldEvent | MessageSamplesFieldEvent | MessageAbandonedFieldEvent | MessageFailuresHolderIdFieldEvent | MessageFailuresHolderAddressesFieldEvent | MessageFailuresCodeFieldEvent | MessageFailuresMessageFieldEvent | MessageSlowdownFieldEvent | MessageNestedParcelFieldEvent | MessageTakesNestedFieldEvent | MessagePeaksSinceMsFieldEvent | MessageAskerFieldEvent | MessageSampledSubtotalFieldEvent | MessageSignatureFieldEvent | MessageStatementsFieldEvent | MessageStatementDigestFieldEvent | MessageStatementStampsFieldEvent> {
    return streamMessage(buf, Message.codec(), opts)
  }
}

export interface Admission {
  root: string
  invite?: Uint8Array<ArrayBuffer>
  proof?: Uint8Array<ArrayBuffer>
  name: string
  statementStamps?: Uint8Array<ArrayBuffer>
  refusal: string
  statements: Uint8Array<ArrayBuffer>[]
}

export namespace Admission {
  let _codec: Codec<Admission>

  export const codec = (): Codec<Admission> => {
    if (_codec == null) {
      _codec = message<Admission>((obj, w, opts = {}) => {
        if (opts.lengthDelimited !== false) {
          w.fork()
        }

        if ((obj.root != null && obj.root !== '')) {
          w.uint32(10)
          w.string(obj.root)
        }

        if (obj.invite != null) {
          w.uint32(18)
          w.bytes(obj.invite)
        }

        if (obj.proof != null) {
          w.uint32(26)
          w.bytes(obj.proof)
        }

        if ((obj.name != null && obj.name !== '')) {
          w.uint32(34)
          w.string(obj.name)
        }

        if (obj.statementStamps != null) {
          w.uint32(42)
          w.bytes(obj.statementStamps)
        }

        if ((obj.refusal != null && obj.refusal !== '')) {
          w.uint32(50)
          w.string(obj.refusal)
        }

        if (obj.statements != null && obj.statements.length > 0) {
          for (const value of obj.statements) {
            w.uint32(58)
            w.bytes(value)
          }
        }

        if (opts.lengthDelimited !== false) {
          w.ldelim()
        }
      }, (reader, length, opts = {}) => {
        const obj: any = {
          root: '',
          name: '',
          refusal: '',
          statements: []
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              obj.root = reader.string()
              break
            }
            case 2: {
              obj.invite = reader.bytes()
              break
            }
            case 3: {
              obj.proof = reader.bytes()
              break
            }
            case 4: {
              obj.name = reader.string()
              break
            }
            case 5: {
              obj.statementStamps = reader.bytes()
              break
            }
            case 6: {
              obj.refusal = reader.string()
              break
            }
            case 7: {
              if (opts.limits?.statements != null && obj.statements.length === opts.limits.statements) {
                throw new MaxLengthError('Decode error - repeated field "statements" had too many elements')
              }

              obj.statements.push(reader.bytes())
              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }

        return obj
      }, function * (reader, length, prefix, opts = {}) {
        const obj = {
          statements: 0
        }

        const end = length == null ? reader.len : reader.pos + length

        while (reader.pos < end) {
          const tag = reader.uint32()

          switch (tag >>> 3) {
            case 1: {
              yield {
                field: `${prefix}.root`,
                value: reader.string()
              }
              break
            }
            case 2: {
              yield {
                field: `${prefix}.invite`,
                value: reader.bytes()
              }
              break
            }
            case 3: {
              yield {
                field: `${prefix}.proof`,
                value: reader.bytes()
              }
              break
            }
            case 4: {
              yield {
                field: `${prefix}.name`,
                value: reader.string()
              }
              break
            }
            case 5: {
              yield {
                field: `${prefix}.statementStamps`,
                value: reader.bytes()
              }
              break
            }
            case 6: {
              yield {
                field: `${prefix}.refusal`,
                value: reader.string()
              }
              break
            }
            case 7: {
              if (opts.limits?.statements != null && obj.statements === opts.limits.statements) {
                throw new MaxLengthError('Streaming decode error - repeated field "statements" had too many elements')
              }

              yield {
                field: `${prefix}.statements[]`,
                index: obj.statements,
                value: reader.bytes()
              }

              obj.statements++

              break
            }
            default: {
              reader.skipType(tag & 7)
              break
            }
          }
        }
      })
    }

    return _codec
  }

  export interface AdmissionRootFieldEvent {
    field: '$.root'
    value: string
  }

  export interface AdmissionInviteFieldEvent {
    field: '$.invite'
    value: Uint8Array<ArrayBuffer>
  }

  export interface AdmissionProofFieldEvent {
    field: '$.proof'
    value: Uint8Array<ArrayBuffer>
  }

  export interface AdmissionNameFieldEvent {
    field: '$.name'
    value: string
  }

  export interface AdmissionStatementStampsFieldEvent {
    field: '$.statementStamps'
    value: Uint8Array<ArrayBuffer>
  }

  export interface AdmissionRefusalFieldEvent {
    field: '$.refusal'
    value: string
  }

  export interface AdmissionStatementsFieldEvent {
    field: '$.statements[]'
    index: number
    value: Uint8Array<ArrayBuffer>
  }

  export function encode (obj: Partial<Admission>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Admission.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Admission>): Admission {
    return decodeMessage(buf, Admission.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Admission>): Generator<AdmissionRootFieldEvent | AdmissionInviteFieldEvent | AdmissionProofFieldEvent | AdmissionNameFieldEvent | AdmissionStatementStampsFieldEvent | AdmissionRefusalFieldEvent | AdmissionStatementsFieldEvent> {
    return streamMessage(buf, Admission.codec(), opts)
  }
}
