/** A view of one of libp2p's objects with some members replaced, for a service that must see them otherwise. */
export function withOverrides<Target extends object>(target: Target, overrides: Record<string, unknown>): Target {
  return new Proxy(target, {
    get(_target, name) {
      if (typeof name === 'string' && Object.hasOwn(overrides, name)) return overrides[name]
      const value = Reflect.get(target, name)
      return typeof value === 'function' ? value.bind(target) : value
    },
  })
}
