/**
 * A map by name that mostly has one entry, as a node mostly takes part in one relation of a simulation. That entry
 * takes a fifth of the memory of a `Map`, and needs no hashing. The order is that of insertion.
 */
export class SmallMap<Value> {
  private firstKey: string | undefined = undefined
  private first: Value | undefined = undefined
  private rest: Map<string, Value> | undefined = undefined

  get size(): number {
    return (this.firstKey === undefined ? 0 : 1) + (this.rest?.size ?? 0)
  }

  get(key: string): Value | undefined {
    return key === this.firstKey ? this.first : this.rest?.get(key)
  }

  set(key: string, value: Value): void {
    if (key === this.firstKey || this.size === 0) {
      this.firstKey = key
      this.first = value
    } else {
      this.rest ??= new Map()
      this.rest.set(key, value)
    }
  }

  delete(key: string): void {
    if (key === this.firstKey) {
      this.firstKey = undefined
      this.first = undefined
    } else {
      this.rest?.delete(key)
    }
  }

  keys(): string[] {
    return [...(this.firstKey === undefined ? [] : [this.firstKey]), ...(this.rest?.keys() ?? [])]
  }

  /** A copy, so the map may change while the caller goes through it. */
  values(): Value[] {
    const first = this.firstKey === undefined ? [] : [this.first as Value]
    return this.rest ? [...first, ...this.rest.values()] : first
  }
}
