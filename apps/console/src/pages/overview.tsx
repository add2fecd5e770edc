import { BarChart } from '@mantine/charts';
import { Paper, SimpleGrid, Text } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { graphql, useGraph } from '../api/requests.js';
import { Rows } from '../parts/list.js';
import { Loaded } from '../parts/loaded.js';
import { Card, type InRealm, Page, To } from '../parts/page.js';
import { linkTo, timeOf, wordsOf } from '../parts/text.js';

const OVERVIEW = graphql(`
  query ($realm: String!, $from: JSON) {
    realm(realm: $realm) {
      name
      displayName
      hosts
    }
    statistics(realm: $realm, from: $from) {
      items {
        hour
        metric
        name
        count
      }
    }
    expiries(realm: $realm) {
      items {
        kind
        name
        expiresAt
      }
    }
  }
`);

const [HOUR, HOURS] = [3_600_000, 24];
const METRICS = { sign_ins: 'Sign-ins', tokens: 'Tokens', tickets: 'Passport tickets', refusals: 'Refusals' };
const AXIS = { textColor: 'var(--mantine-color-dimmed)', h: 220 };

interface Count {
  hour: string;
  metric: string;
  name: string;
  count: number;
}

const total = (counts: Count[], where: Partial<Count>): number =>
  counts
    .filter((each) => Object.entries(where).every(([key, value]) => each[key as keyof Count] === value))
    .reduce((sum, { count }) => sum + count, 0);

function Charts({ counts, start }: { counts: Count[]; start: number }): ReactNode {
  const hours = Array.from({ length: HOURS }, (_, at) => new Date(start + at * HOUR)).map((time) => ({
    hour: time.toLocaleTimeString(undefined, { hour: 'numeric' }),
    'Sign-ins': total(counts, { hour: time.toISOString(), metric: 'sign_ins' }),
    Refusals: total(counts, { hour: time.toISOString(), metric: 'refusals' }),
  }));
  const causes = [...new Set(counts.filter(({ metric }) => metric === 'refusals').map(({ name }) => name))]
    .map((name) => ({ cause: wordsOf(name), Refusals: total(counts, { metric: 'refusals', name }) }))
    .sort((a, b) => b.Refusals - a.Refusals);
  const refusals = { name: 'Refusals', color: 'red.6' };
  return (
    <SimpleGrid cols={{ base: 1, md: 2 }}>
      <Card title="Sign-ins by the hour">
        <BarChart
          {...AXIS}
          data={hours}
          dataKey="hour"
          type="stacked"
          withLegend
          yAxisProps={{ allowDecimals: false, width: 40 }}
          series={[{ name: 'Sign-ins', color: 'indigo.6' }, refusals]}
        />
      </Card>
      <Card
        title="Refusals by cause"
        actions={
          <Text size="sm">
            <To href={linkTo('/audit', { outcome: 'refused' })}>See them</To>
          </Text>
        }
      >
        {causes.length === 0 ? (
          <Text c="dimmed" size="sm">
            Nothing was refused.
          </Text>
        ) : (
          <BarChart
            {...AXIS}
            data={causes}
            dataKey="cause"
            orientation="vertical"
            maxBarWidth={24}
            gridAxis="y"
            xAxisProps={{ allowDecimals: false }}
            yAxisProps={{ width: 130 }}
            series={[refusals]}
          />
        )}
      </Card>
    </SimpleGrid>
  );
}

export function OverviewPage({ realm }: InRealm): ReactNode {
  const [start] = useState(() => (Math.floor(Date.now() / HOUR) - HOURS + 1) * HOUR);
  return (
    <Loaded query={useGraph(OVERVIEW, { realm, from: new Date(start).toISOString() })}>
      {({ realm: shown, statistics, expiries }) => (
        <Page title={shown!.displayName ?? shown!.name} about={`https://${shown!.hosts[0]}/adfs · the last 24 hours`}>
          <SimpleGrid cols={{ base: 2, md: 4 }}>
            {Object.entries(METRICS).map(([metric, label]) => (
              <Paper key={metric} withBorder p="md">
                <Text size="sm" c="dimmed">
                  {label}
                </Text>
                <Text fz={28} fw={700}>
                  {total(statistics!.items, { metric }).toLocaleString()}
                </Text>
              </Paper>
            ))}
          </SimpleGrid>
          <Charts counts={statistics!.items} start={start} />
          <Card title="Expires soon">
            <Rows
              rows={expiries!.items}
              empty="Nothing expires in the next 90 days."
              columns={{
                What: ({ kind }) => kind,
                Name: ({ name }) => name,
                Expires: ({ expiresAt }) => timeOf(expiresAt),
              }}
            />
          </Card>
        </Page>
      )}
    </Loaded>
  );
}
