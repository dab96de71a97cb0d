import { EMPTY_SYNOPSIS, type Synopsis } from '../synopsis/synopsis.ts'
import { decodeSynopsis, encodeSynopsis } from '../synopsis/synopsis-codec.ts'

/** A synopsis in a message, whole or as a change to one that the receiver holds. */
export interface Parcel {
  readonly bytes: Uint8Array
  /** Throws a `malformed` error if the bytes are bad. */
  open(base?: Synopsis): Synopsis
}

/** Between simulated nodes the synopsis itself travels, so they share its memory. Its bytes are only counted. */
class SentParcel implements Parcel {
  private readonly synopsis: Synopsis
  private readonly base: Synopsis
  private encoded: Uint8Array | undefined = undefined

  constructor(synopsis: Synopsis, base: Synopsis) {
    this.synopsis = synopsis
    this.base = base
  }

  get bytes(): Uint8Array {
    this.encoded ??= encodeSynopsis(this.synopsis, this.base)
    return this.encoded
  }

  open(): Synopsis {
    return this.synopsis
  }
}

export function parcelOf(synopsis: Synopsis, base: Synopsis = EMPTY_SYNOPSIS): Parcel {
  return new SentParcel(synopsis, base)
}

export function receivedParcel(bytes: Uint8Array): Parcel {
  return { bytes, open: (base) => decodeSynopsis(bytes, base) }
}
