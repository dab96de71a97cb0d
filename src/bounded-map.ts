/** The one bounded cache: a map that forgets the entry which was set longest ago when it has too many. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  private readonly maxSize: number

  constructor(maxSize: number) {
    super()
    this.maxSize = maxSize
  }

  override set(key: Key, value: Value): this {
    this.delete(key)
    if (this.size >= this.maxSize) this.delete(this.keys().next().value as Key)
    return super.set(key, value)
  }

  /** The key's value, which is made and kept if there is none. */
  getOrMake(key: Key, make: (key: Key) => Value): Value {
    if (!this.has(key)) this.set(key, make(key))
    return this.get(key) as Value
  }
}
