/** Node 20 lacks `Promise.withResolvers`, without which libp2p crashes. Import this before a node is created. */
Promise.withResolvers ??= function withResolvers<T>(): PromiseWithResolvers<T> {
  const settlers: Partial<PromiseWithResolvers<T>> = {}
  const promise = new Promise<T>((resolve, reject) => Object.assign(settlers, { resolve, reject }))
  return { ...settlers, promise } as PromiseWithResolvers<T>
}
