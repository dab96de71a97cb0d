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
    found = 'found'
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
    found = 19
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
          sampled: 0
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
          listings: 0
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

  export function encode (obj: Partial<Message>): Uint8Array<ArrayBuffer> {
    return encodeMessage(obj, Message.codec())
  }

  export function decode (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Message>): Message {
    return decodeMessage(buf, Message.codec(), opts)
  }

  export function stream (buf: Uint8Array | Uint8ArrayList, opts?: DecodeOptions<Message>): Generator<MessageKindFieldEvent | MessageRelationFieldEvent | MessageRevisionFieldEvent | MessageBaseFieldEvent | MessageParcelFieldEvent | MessageLeaseMsFieldEvent | MessagePeersIdFieldEvent | MessagePeersAddressesFieldEvent | MessageTopicsFieldEvent | MessagePlanFieldEvent | MessageQueryFieldEvent | MessageBudgetMsFieldEvent | MessageHopsFieldEvent | MessageCompleteFieldEvent | MessageAgeMsFieldEvent | MessageDigestFieldEvent | MessageListingsNameFieldEvent | MessageListingsKeyFieldEvent | MessageListingsColumnsNameFieldEvent | MessageListingsColumnsTypeFieldEvent | MessageListingsColumnsDomainLowFieldEvent | MessageListingsColumnsDomainHighFieldEvent | MessageListingsColumnsDomainBucketsFieldEvent | MessageListingsBitmapsFieldEvent | MessageListingsPlacementFieldEvent | MessageListingsRoundFieldEvent | MessageListingsTtlMsFieldEvent | MessagePlacementFieldEvent | MessagePayloadFieldEvent | MessageReplicaFieldEvent | MessageAimFieldEvent | MessageSampledFieldEvent> {
    return streamMessage(buf, Message.codec(), opts)
  }
}
