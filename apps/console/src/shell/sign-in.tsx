import { Button, Center, Divider, Paper, Stack, TextInput, Title } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import { lastRealm, signIn } from '../api/session.js';
import { Problem } from '../parts/loaded.js';

export function SignIn({ problem }: { problem?: string }): ReactNode {
  const known = /\/realms\/([^/]+)/.exec(location.pathname)?.[1] ?? lastRealm() ?? '';
  const [realm, setRealm] = useState(known === 'system' ? '' : known);
  const { mutate, error } = useMutation({ mutationFn: signIn });
  return (
    <Center component="main" mih="100vh" p="md">
      <Paper
        withBorder
        shadow="sm"
        p="xl"
        w={400}
        component="form"
        onSubmit={(event) => {
          event.preventDefault();
          mutate(realm.trim());
        }}
      >
        <Stack>
          <Title size="h2">Keyward console</Title>
          <Problem error={error ?? (problem ? new Error(problem) : null)} />
          <TextInput
            label="Your realm"
            description="You sign in with your account there."
            required
            value={realm}
            onChange={({ target }) => setRealm(target.value)}
          />
          <Button type="submit">Sign in</Button>
          <Divider label="or" />
          <Button variant="default" onClick={() => mutate('system')}>
            Sign in as an operator
          </Button>
        </Stack>
      </Paper>
    </Center>
  );
}
