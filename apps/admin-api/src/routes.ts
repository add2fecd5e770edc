export const [REST, GRAPHQL, CONSOLE] = ['/api/v1', '/graphql', '/console'];

export const isAdminRoute = (route: string): boolean =>
  [REST, GRAPHQL, CONSOLE].some((prefix) => route.startsWith(prefix));
