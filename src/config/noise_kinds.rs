//! The key `noise`, and its flag.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, NoiseKind, Result};

/// The distribution of the observations: one for every response, or some responses' own.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(untagged, try_from = "Written")]
pub(crate) enum NoiseKinds {
    All(NoiseKind),
    Each(BTreeMap<String, NoiseKind>),
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "`noise` must be a kind such as \"poisson\", or a table with one for each response"
)]
enum Written {
    Text(String),
    Each(BTreeMap<String, String>),
}

impl NoiseKinds {
    /// Whether any response has this kind.
    pub(crate) fn has(&self, kind: NoiseKind) -> bool {
        match self {
            Self::All(all) => *all == kind,
            Self::Each(each) => each.values().any(|other| *other == kind),
        }
    }
}

impl TryFrom<Written> for NoiseKinds {
    type Error = Error;

    fn try_from(written: Written) -> Result<Self> {
        match written {
            Written::Text(text) => text.parse(),
            Written::Each(each) => each
                .into_iter()
                .map(|(name, kind)| Ok((name, kind.parse()?)))
                .collect::<Result<_>>()
                .map(Self::Each),
        }
    }
}

impl FromStr for NoiseKinds {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if !text.contains('=') {
            return text.parse().map(Self::All);
        }
        let (mut each, mut rest) = (BTreeMap::new(), text);
        // A name may have commas, and a kind has none.
        while let Some((name, after)) = rest.split_once('=') {
            let (kind, others) = after.split_once(',').unwrap_or((after, ""));
            let earlier = each.insert(name.trim().to_owned(), kind.parse()?);
            fbc_core::ensure!(earlier.is_none(), "`{}` is given two kinds of noise", name.trim());
            rest = others;
        }
        fbc_core::ensure!(
            rest.trim().is_empty(),
            "`{rest}` names no response; write each as in cases=poisson,load=proportional"
        );
        Ok(Self::Each(each))
    }
}
