import type { ReactNode } from 'react';
import { graphql } from '../api/requests.js';
import { Action } from '../forms/action.js';
import { List } from '../parts/list.js';
import { Card, Copyable, type InRealm, Page, Status, To } from '../parts/page.js';
import { linkTo, timeOf, wordsOf } from '../parts/text.js';
import { userLink } from './devices.js';

const CERTIFICATES = graphql(`
  query ($realm: String!, $user: String, $search: String, $after: String) {
    page: certificates(realm: $realm, user: $user, search: $search, after: $after, limit: 50) {
      next
      items {
        serial
        profile
        notAfter
        revokedAt
        user {
          id
          name
        }
      }
    }
  }
`);
const SIGNING_KEYS = graphql(`
  query ($realm: String!, $after: String) {
    page: signingKeys(realm: $realm, after: $after) {
      next
      items {
        id
        algorithm
        signsFrom
        notAfter
      }
    }
  }
`);
const AUTHORITIES = graphql(`
  query ($realm: String!, $after: String) {
    page: authorities(realm: $realm, after: $after) {
      next
      items {
        id
        purpose
        status
        notAfter
        chain
        csr
      }
    }
  }
`);

export function Certificates({ realm, user }: InRealm & { user?: string }): ReactNode {
  return (
    <List
      searchable={!user}
      query={CERTIFICATES}
      variables={{ realm, user }}
      empty="No certificate has been issued."
      columns={{
        Serial: ({ serial }) => <To href={linkTo('/troubleshoot', { issued: serial })}>{serial}</To>,
        Profile: ({ profile }) => wordsOf(profile),
        User: userLink,
        Expires: ({ notAfter }) => timeOf(notAfter),
        Action: ({ serial, revokedAt }) =>
          revokedAt ? (
            <Status good={false}>Revoked</Status>
          ) : (
            <Action operation="revokeCertificate" on={{ realm, serial }} label="Revoke" look="danger" />
          ),
      }}
    />
  );
}

export const CertificatesPage = ({ realm }: InRealm): ReactNode => (
  <Page title="Certificates">
    <Certificates realm={realm} />
  </Page>
);

export function KeysPage({ realm }: InRealm): ReactNode {
  return (
    <Page title="Signing keys and CAs">
      <Card
        title="Signing keys"
        about="They rotate by themselves."
        actions={<Action operation="rotateSigningKeys" on={{ realm }} label="Rotate now" look="danger" />}
      >
        <List
          query={SIGNING_KEYS}
          variables={{ realm }}
          empty="There is no key."
          columns={{
            Algorithm: ({ algorithm }) => algorithm,
            'Signs from': ({ signsFrom }) => timeOf(signsFrom),
            Expires: ({ notAfter }) => timeOf(notAfter),
          }}
        />
      </Card>
      <Card
        title="Certificate authorities"
        actions={<Action operation="rollOverAuthority" on={{ realm }} label="Roll over" look="danger" />}
      >
        <List
          query={AUTHORITIES}
          variables={{ realm }}
          empty="This realm has no CA."
          columns={{
            Purpose: ({ purpose }) => wordsOf(purpose),
            Status: ({ status }) => wordsOf(status),
            Expires: ({ notAfter }) => timeOf(notAfter),
            PEM: ({ id, chain, csr }) => (
              <details>
                <summary>{csr ? 'Request' : 'Chain'}</summary>
                <Copyable label="PEM" text={csr ?? chain!} />
                {csr && <Action operation="importAuthorityChain" on={{ realm, authority: id }} label="Import chain" />}
              </details>
            ),
          }}
        />
      </Card>
    </Page>
  );
}
