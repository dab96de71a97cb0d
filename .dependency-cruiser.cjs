/** Imports run down this list, never up. Folders on one line do not import each other. */
const LAYERS = [
  ['bin', 'bench', 'test'],
  ['oracle'],
  ['simulator'],
  ['src/cli'],
  ['src/web'],
  ['src/node'],
  ['src/service'],
  ['src/network', 'src/engine'],
  ['src/store', 'src/libp2p'],
  ['src/ingest'],
  ['src/holder'],
  ['src/placements'],
  ['src/query', 'src/overlay'],
  ['src/statistics', 'src/membership'],
  ['src/synopsis'],
  ['src/sketch'],
]
/** The protocol and the query layer. They do no I/O, so that they also run in virtual time. */
const PURE = [
  'src/engine',
  'src/placements',
  'src/query',
  'src/overlay',
  'src/membership',
  'src/statistics',
  'src/synopsis',
  'src/sketch',
]

const within = (folders) => `^(${folders.join('|')})/`
const rule = (name, from, to) => ({ name, severity: 'error', from, to })
const importsDown = (folder, depth) =>
  rule(
    `${folder.replace('/', '-')}-imports-down`,
    { path: within([folder]) },
    { path: within(LAYERS.slice(0, depth + 1).flat()), pathNot: within([folder]) },
  )

module.exports = {
  forbidden: [
    ...LAYERS.flatMap((folders, depth) => folders.map((folder) => importsDown(folder, depth))),
    rule('no-import-circle', {}, { circular: true }),
    rule('the-protocol-does-no-io', { path: within(PURE) }, { dependencyTypes: ['core'] }),
    rule(
      'the-protocol-knows-no-driver',
      { path: within(PURE) },
      { path: within(['src/store', 'src/libp2p', 'src/ingest']) },
    ),
    rule(
      'moving-synopses-needs-no-sql',
      { path: within(['src/network', 'src/libp2p', 'src/placements', 'src/overlay']) },
      { path: within(['src/query', 'src/statistics', 'src/ingest', 'src/store']) },
    ),
    rule(
      'only-the-store-and-ingest-know-duckdb',
      { pathNot: within(['src/store', 'src/ingest', 'oracle', 'bench']) },
      { path: 'node_modules/@duckdb/' },
    ),
    rule(
      'the-library-loads-no-duckdb',
      { path: within(['src/service']) },
      { path: within(['src/store', 'src/ingest']) },
    ),
    rule(
      'only-the-ports-and-the-stack-know-libp2p',
      { pathNot: within(['src/libp2p', 'src/network', 'src/service']) },
      { path: 'node_modules/(@libp2p|libp2p|@multiformats)/' },
    ),
    rule(
      'push-sum-uses-only-the-public-interface',
      { path: within(['simulator/push-sum']) },
      { pathNot: [within(['simulator/push-sum']), '^simulator/placement-api[.]ts$', '^src/sketch/index[.]ts$'] },
    ),
    rule('every-import-is-declared', {}, { dependencyTypes: ['npm-no-pkg', 'npm-unknown', 'unknown'] }),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'types', 'default'] },
  },
}
