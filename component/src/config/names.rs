//! The name of every setting of the policy file, but for those of the key services.
//!
//! The comment above each line is its row in `docs/settings.md`. A list without comments holds the settings within
//! the one that it is named after, whose comment must mention them all.

pub const FILE: &[&str] = &[
    // Write 2. The default is 1.
    "version",
    // Cells that stay as they are, such as `N/A`.
    "null_values",
    // Where `{{secrets/scope/name}}` looks, for each scope.
    "scopes",
    // How to reach key services: see [below](#services).
    "services",
    // A [reference](keys.md#references) for each key.
    "keys",
    // The policies, by name.
    "policies",
    // A rule for each column to protect.
    "columns",
    // The columns that need no rule.
    "readable",
    // Further `columns`, `readable` and `version_column` for each named table.
    "tables",
    // The [column](columns.md#the-version-column) of each row's key version, or `false`.
    "version_column",
    // The `tables` and `paths` where Spark may write only [encrypted Parquet](parquet.md).
    "must_encrypt",
    // The `sink` of the [audit log](audit.md).
    "audit",
    // The `table`, `columns` and `groups` of each [view](policies.md#views).
    "views",
    // The users in each group, for engines that know no groups.
    "groups",
    // The `call` and `policy` of each [SQL name of your own](functions.md#names-of-your-own).
    "functions",
];
pub const SERVICES: &[&str] = &[
    // Further [hosts that may be sent credentials](keys.md#where-credentials-go).
    "allowed_hosts",
];
pub const TABLES: &[&str] = &["columns", "readable", "version_column"];
pub const MUST_ENCRYPT: &[&str] = &["tables", "paths"];
pub const AUDIT: &[&str] = &["sink"];
pub const VIEWS: &[&str] = &["table", "columns", "groups"];
pub const FUNCTIONS: &[&str] = &["call", "policy"];

pub const POLICY: &[&str] = &[
    // `ff1`, `siv`, `gcm`, `hmac` or `envelope`.
    "method",
    // How tokens are made: 1 or 2. Default: the file's `version`.
    "edition",
    // [Steps](policies.md#normalizing) that tidy a value first.
    "normalize",
    // A name under `[keys]`. Default: `default`.
    "key",
    // Policies give equal tokens only within one domain. Default: the policy's name, so set it before a rename.
    "domain",
    // A fixed key version, or `"prefix"`: see [rotation](policies.md#rotation).
    "key_version",
    // The fingerprint that [pins](policies.md#pinning) the policy.
    "check",
    // `true` makes the tokens of [other tools](policies.md#other-tools).
    "raw",
    // A [mask](policies.md#masks), made of `show_first`, `show_last`, and `char` or `replacement`.
    "mask",
    // The bytes of an `hmac`, from 8 to the default of 32. At 8, expect a collision among 4 billion values.
    "length",
    // Lets `envelope` read the values of Microsoft's sample Spark UDF, at [a risk](security.md#read_rsa1_5).
    "read_rsa1_5",
];
pub const MASK: &[&str] = &["show_first", "show_last", "char", "replacement"];

pub const FF1: &[&str] = &[
    // One of the [formats](policies.md#ff1-formats).
    "format",
    // The characters to encrypt, in place of a format.
    "alphabet",
    // How many letters or digits stay readable.
    "keep_first", "keep_last",
    // `"allow"` also encrypts values that are [easy to guess](security.md#small-domains).
    "small_values",
    // The fixed tweak of a `raw` policy.
    "tweak_hex",
    // Also encrypts an email's domain, except its last label.
    "encrypt_domain",
    // Bounds for numbers, dates and timestamps. With both, a token hides its value's sign and size.
    "min", "max",
    // How many decimals a `decimal` has. Set it for money.
    "scale",
    // A shape such as `AA-999-AA`, in place of a format. `9` is a digit, `A` or `a` a letter, and `X` either.
    "pattern",
    // A code page, such as `shift_jis`, that `text` and `email` tokens stay within.
    "charset",
    // The country, such as `49`, of a `phone` number that has no `+`.
    "calling_code",
    // A day that tokens do not cross, so that a birth date stays in the past.
    "split_at",
    // How many decimals of a second a `timestamp` has.
    "precision",
    // The longest `date_shift`.
    "max_days",
];

pub const RULE: &[&str] = &[
    // The policy's name.
    "policy",
    // The readable column that holds each row's context.
    "context",
    // Further cells that stay as they are.
    "null_values",
    // How [text files](cli.md#dates-and-numbers) spell the column.
    "date_format", "decimal_mark",
    // The delimiter of a list in the cell, or `"postgres"` for an array. Each element gets its own token.
    "split",
];
