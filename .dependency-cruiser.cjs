/** Imports run down this list, never up. */
const LAYERS = [
  'bin',
  'simulator',
  'src/cli',
  'src/web',
  'src/node',
  'src/libp2p',
  'src/store',
  'src/overlay',
  'src/query',
  'src/statistics',
  'src/synopsis',
  'src/sketch',
]

const within = (layers) => `^(${layers.join('|')})/`
const rule = (name, from, to) => ({ name, severity: 'error', from, to })

module.exports = {
  forbidden: [
    ...LAYERS.slice(1).map((layer, i) =>
      rule(
        `${layer.replace('/', '-')}-imports-down`,
        { path: within([layer]) },
        { path: within(LAYERS.slice(0, i + 1)) },
      ),
    ),
    rule(
      'the-protocol-does-no-io',
      { path: within(LAYERS.slice(LAYERS.indexOf('src/overlay'))) },
      { dependencyTypes: ['core'] },
    ),
    rule('only-the-store-knows-duckdb', { pathNot: within(['src/store']) }, { path: 'node_modules/@duckdb/' }),
    rule('the-library-loads-no-duckdb', { path: within(['src/libp2p']) }, { path: within(['src/store']) }),
    rule(
      'only-its-driver-knows-libp2p',
      { pathNot: within(['src/libp2p']) },
      { path: 'node_modules/(@libp2p|libp2p|@multiformats)/' },
    ),
    rule('no-cycle-at-run-time', {}, { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } }),
    rule('every-import-is-declared', {}, { dependencyTypes: ['npm-no-pkg', 'npm-unknown', 'unknown'] }),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'types', 'default'] },
  },
}
