//! The server's key, by which a client knows whom it has reached.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result};
use cheetah_io::input::{self, MIB};
use snow::params::DHChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};

/// Either half of an X25519 key.
pub type Key = [u8; 32];

/// What opens a key's file, with the version of that file.
const LABEL: &str = "cheetah-infer-secret-key-1:";

/// The key that `text` has in hex.
pub fn parse(text: &str) -> Result<Key> {
    hex::FromHex::from_hex(text.trim())
        .ok()
        .context("a key is 64 hex digits; copy all that `serve` printed")
}

/// The public half of `secret`.
pub fn public(secret: &Key) -> Result<Key> {
    let mut curve =
        DefaultResolver.resolve_dh(&DHChoice::Curve25519).context("X25519 is missing")?;
    curve.set(secret);
    Ok(curve.pubkey().try_into()?)
}

/// The secret key in the file at `path`. If there is no such file, it is made, for this user alone.
pub fn kept(path: &Path) -> Result<Key> {
    if !path.exists() {
        create(path).with_context(|| {
            format!("cannot make a key in {}; give --key another place", path.display())
        })?;
    }
    let text = input::text(path, MIB)?;
    let key = text.trim().strip_prefix(LABEL).and_then(|digits| parse(digits).ok());
    key.with_context(|| {
        format!(
            "{} is not a key that `serve` made; give --key that file, or a new name",
            path.display()
        )
    })
}

fn create(path: &Path) -> Result<()> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    File::set_permissions(file.as_file(), PermissionsExt::from_mode(0o600))?;
    writeln!(file, "{LABEL}{}", hex::encode(rand::random::<Key>()))?;
    match file.persist_noclobber(path) {
        // Another server has made it meanwhile.
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => {
            Err(failure.error.into())
        }
        _ => Ok(()),
    }
}
