/** A library may import only those after it. */
const order = ['audit', 'tokens', 'pki', 'directory', 'realms', 'event-store', 'platform', 'client', 'wire'];

const rule = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    ...order
      .slice(1)
      .map((library, above) =>
        rule(
          `${library}-imports-downwards`,
          { path: `^libs/${library}/` },
          { path: `^libs/(${order.slice(0, above + 1).join('|')})/` },
        ),
      ),
    rule('libraries-import-no-app', { path: '^libs/' }, { path: '^apps/' }),
    rule('only-cli-imports-apps', { path: '^apps/(?!cli/)([^/]+)/' }, { path: '^apps/', pathNot: '^apps/$1/' }),
    rule(
      'through-the-index',
      { path: '^((?:apps|libs)/[^/]+)/' },
      { path: '^libs/', pathNot: ['^$1/', '^libs/[^/]+/src/index\\.ts$'] },
    ),
    rule(
      'client-and-wire-need-no-server',
      { path: '^libs/(client|wire)/' },
      { path: 'node_modules/(@nestjs|typeorm|pg)/' },
    ),
    rule('wire-does-no-io', { path: '^libs/wire/' }, { dependencyTypes: ['core'], pathNot: '^(node:)?crypto$' }),
    rule('no-cycles', {}, { circular: true }),
    rule('resolvable', {}, { couldNotResolve: true, pathNot: '^kerberos$' }),
  ],
  options: {
    exclude: '\\.spec\\.ts$',
    doNotFollow: 'node_modules',
    tsConfig: { fileName: 'tsconfig.json' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] },
  },
};
