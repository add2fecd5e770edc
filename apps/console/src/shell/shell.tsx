import {
  Anchor,
  AppShell,
  Burger,
  Button,
  Group,
  NavLink,
  ScrollArea,
  Select,
  Text,
  useComputedColorScheme,
  useMantineColorScheme,
} from '@mantine/core';
import { useDebouncedValue, useDisclosure } from '@mantine/hooks';
import { Fragment, type ReactNode, useState } from 'react';
import { Link, useLocation } from 'wouter';
import { graphql, useGraph } from '../api/requests.js';
import { signOut } from '../api/session.js';
import { wordsOf } from '../parts/text.js';
import { SECTIONS } from './sections.js';

const REALMS = graphql(`
  query ($search: String) {
    realms(search: $search, limit: 20) {
      items {
        name
      }
    }
  }
`);

function RealmSwitcher({ realm }: { realm?: string }): ReactNode {
  const [[, navigate], [search, setSearch]] = [useLocation(), useState('')];
  const [settled] = useDebouncedValue(search.trim(), 150);
  const { data } = useGraph(REALMS, { search: settled || undefined });
  return (
    <Select
      aria-label="Switch realm"
      placeholder={realm ?? 'Find a realm'}
      w={{ base: 130, sm: 240 }}
      searchable
      value={null}
      searchValue={search}
      onSearchChange={setSearch}
      nothingFoundMessage="No such realm"
      data={data?.realms?.items.map(({ name }) => name) ?? []}
      onChange={(name) => navigate(`/realms/${name}`)}
    />
  );
}

export function Shell({ name, role, children }: { name: string; role: string; children: ReactNode }): ReactNode {
  const [[location], [opened, { toggle, close }]] = [useLocation(), useDisclosure()];
  const [, realm, section = ''] = /^\/realms\/([^/]+)\/?([^/]*)/.exec(location) ?? [];
  const [{ toggleColorScheme }, scheme] = [useMantineColorScheme(), useComputedColorScheme()];
  return (
    <AppShell
      header={{ height: 56 }}
      navbar={{ width: 220, breakpoint: 'sm', collapsed: { mobile: !opened } }}
      padding="lg"
    >
      <AppShell.Header>
        <Group h="100%" px="md" wrap="nowrap">
          <Burger aria-label="Menu" opened={opened} onClick={toggle} hiddenFrom="sm" size="sm" />
          <Anchor component={Link} href="/" fw={700} size="lg" w={188} visibleFrom="sm" underline="never">
            Keyward
          </Anchor>
          <RealmSwitcher key={realm} realm={realm} />
          <Text ml="auto" size="sm" c="dimmed" visibleFrom="md">
            {name} · {wordsOf(role)}
          </Text>
          <Button variant="default" size="xs" ml={{ base: 'auto', md: 0 }} onClick={toggleColorScheme}>
            {scheme === 'dark' ? 'Light' : 'Dark'}
          </Button>
          <Button variant="default" size="xs" onClick={() => void signOut()}>
            Sign out
          </Button>
        </Group>
      </AppShell.Header>
      <AppShell.Navbar onClick={close}>
        <ScrollArea p="xs">
          {role === 'operator' && (
            <NavLink component={Link} href="/realms" label="All realms" py={5} active={!realm} variant="filled" />
          )}
          {realm &&
            Object.entries(SECTIONS).map(([heading, pages]) => (
              <Fragment key={heading}>
                <Text size="xs" fw={700} c="dimmed" tt="uppercase" mt="sm" px="sm">
                  {heading === 'Realm' ? realm : heading}
                </Text>
                {pages.map(([path, label]) => (
                  <NavLink
                    key={path}
                    component={Link}
                    href={`/realms/${realm}/${path}`}
                    label={label}
                    py={5}
                    active={path === section}
                    variant="filled"
                  />
                ))}
              </Fragment>
            ))}
        </ScrollArea>
      </AppShell.Navbar>
      <AppShell.Main>{children}</AppShell.Main>
    </AppShell>
  );
}
