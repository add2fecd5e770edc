import { Button, Center, Stack } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { Redirect, Route, Switch } from 'wouter';
import { loadOperations, Operations } from '../api/operations.js';
import { execute, graphql } from '../api/requests.js';
import { signOut, token } from '../api/session.js';
import { RealmsPage } from '../pages/realms.js';
import { Loaded, Problem } from '../parts/loaded.js';
import { RealmRoutes } from './sections.js';
import { Shell } from './shell.js';
import { SignIn } from './sign-in.js';

const ME = graphql(`
  query {
    me {
      name
      role
      realm
    }
  }
`);

function SignedIn(): ReactNode {
  const start = useQuery({
    queryKey: ['start'],
    staleTime: 'static',
    queryFn: async () => {
      const me = (await execute(ME, {})).me!;
      return { me, operations: await loadOperations(me.role) };
    },
  });
  if (start.error)
    return (
      <Center component="main" h="100vh">
        <Stack>
          <Problem error={start.error} />
          <Button onClick={() => void signOut()}>Sign out</Button>
        </Stack>
      </Center>
    );
  return (
    <Loaded query={start}>
      {({ me, operations }) => (
        <Operations value={operations}>
          <Shell name={me.name} role={me.role}>
            <Switch>
              <Route path="/realms" component={RealmsPage} />
              <Route path="/realms/:realm" nest>
                {({ realm }) => <RealmRoutes key={realm} realm={realm} />}
              </Route>
              <Redirect replace to={me.role === 'operator' ? '/realms' : `/realms/${me.realm}`} />
            </Switch>
          </Shell>
        </Operations>
      )}
    </Loaded>
  );
}

export const App = ({ problem }: { problem?: string }): ReactNode =>
  token() ? <SignedIn /> : <SignIn problem={problem} />;
