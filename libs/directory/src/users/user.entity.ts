import { Projected } from '@keyward/event-store';
import { Column, Entity } from 'typeorm';
import type { Profile } from './profile.js';
import type { Role } from '../administrators/role.js';

export interface Passkey {
  /** The credential's id and COSE key, in base64url. */
  id: string;
  publicKey: string;
  addedAt: string;
}

@Entity('users')
export class User extends Projected {
  @Column('jsonb') profile!: Profile;
  /** Case-folded names, each with a unique index. Neither of the first two is derived from the other. */
  @Column('text', { nullable: true }) upnKey!: string | null;
  @Column('text', { nullable: true }) accountKey!: string | null;
  @Column('text') dnKey!: string;
  /** For listing and searching. */
  @Column('text') nameKey!: string;
  @Column('text', { nullable: true }) displayKey!: string | null;
  @Column('text', { nullable: true }) surnameKey!: string | null;
  @Column('text', { nullable: true }) role!: Role | null;
  @Column('boolean') enabled!: boolean;
  @Column('boolean') requireMfa!: boolean;
  /** Rises when everything issued so far must stop working. Each credential carries the value it was issued under. */
  @Column('integer') epoch!: number;
  @Column('uuid', { array: true }) groupIds!: string[];
  /** Vault entries. */
  @Column('uuid', { nullable: true }) passwordId!: string | null;
  @Column('uuid', { nullable: true }) totpId!: string | null;
  @Column('uuid', { array: true }) recoveryCodeIds!: string[];
  /** Names the present set of recovery codes, by the first that it had. */
  @Column('uuid', { nullable: true }) recoverySetId!: string | null;
  @Column('jsonb') passkeys!: Passkey[];
  /** The one password link that still works. */
  @Column('uuid', { nullable: true }) linkId!: string | null;
}
