import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import { Action, Toggle } from '../forms/action.js';
import { Editor, useItem } from '../forms/editor.js';
import { Card, type InRealm, Page, Status, To, useQueryState } from '../parts/page.js';
import { linkTo, wordsOf } from '../parts/text.js';

/** The settings that most people need. */
const FIRST: Record<string, string[]> = {
  Group: ['memberOf'],
  Client: ['displayName', 'type', 'redirectUris', 'grants', 'permissions'],
  Resource: ['displayName', 'scopes', 'allowedGroups', 'requireMfa', 'requireDevice'],
  Partner: ['displayName', 'returnUrls'],
  Webhook: ['url', 'events'],
};

const nounOf = (kind: string): string => (kind === 'Client' ? 'app' : kind.toLowerCase());
const pathOf = (kind: string, id: unknown): string => linkTo(`/${kind.toLowerCase()}s/item`, { id: String(id) });

export const itemLink = (kind: string, id: string | number): ReactNode => <To href={pathOf(kind, id)}>{id}</To>;
export const status = ({ enabled }: { enabled: boolean }): ReactNode => <Status good={enabled} />;

export function Create({ realm, kind }: InRealm & { kind: string }): ReactNode {
  const [[, navigate], by] = [useLocation(), kind === 'Group' ? 'name' : 'id'];
  return (
    <Action
      operation={`create${kind}`}
      on={{ realm }}
      label={`Add ${nounOf(kind)}`}
      look="primary"
      first={[by, ...FIRST[kind]!]}
      onDone={(item) => navigate(pathOf(kind, item[by]))}
    />
  );
}

export function ItemPage({ realm, kind, children }: InRealm & { kind: string; children?: ReactNode }): ReactNode {
  const [[{ id = '' }], [, navigate]] = [useQueryState(), useLocation()];
  const on = { realm, [kind.toLowerCase()]: id };
  const { enabled, builtIn } = useItem(kind, on).data ?? {};
  return (
    <Page
      title={id}
      about={enabled === false ? <Status good={false} /> : wordsOf(nounOf(kind))}
      actions={
        <>
          {['Partner', 'Webhook'].includes(kind) && (
            <Action operation={`rotate${kind}Secret`} on={on} label="Rotate secret" />
          )}
          {typeof enabled === 'boolean' && <Toggle operation={`update${kind}`} on={on} enabled={enabled} />}
          {!builtIn && (
            <Action
              operation={`remove${kind}`}
              on={on}
              label="Remove"
              look="danger"
              warning={`${id} is removed for good.`}
              onDone={() => navigate(`/${kind.toLowerCase()}s`)}
            />
          )}
        </>
      }
    >
      {children}
      <Card title="Settings">
        <Editor kind={kind} on={on} first={FIRST[kind]} />
      </Card>
    </Page>
  );
}
