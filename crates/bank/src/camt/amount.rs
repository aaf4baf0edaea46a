//! An `Amt` and its `CdtDbtInd`.

use remit_contracts::Currency;

use crate::{ReadError, figures, xml::Element};

/// Unsigned, in minor units.
#[derive(Clone, Copy)]
pub struct Figure {
    pub units: i64,
    pub currency: Currency,
}

impl Figure {
    /// `usual` is the currency of an amount that names none.
    pub fn read(element: Element<'_>, usual: Option<Currency>) -> Result<Self, ReadError> {
        let currency = match element.currency_code() {
            Some(code) => figures::currency(&code)?,
            None => usual.ok_or_else(|| ReadError::invalid("an amount has no currency"))?,
        };
        let units = figures::minor_units(element.text, &['.'], currency)?;
        Ok(Self { units, currency })
    }

    /// For an amount that only explains its entry, and is no use in another currency.
    pub fn units_in(element: Element<'_>, currency: Option<Currency>) -> Option<i64> {
        let figure = Self::read(element, currency).ok()?;
        (Some(figure.currency) == currency).then_some(figure.units)
    }
}

/// 1 for a credit, -1 for a debit.
pub fn sign(indicator: &str) -> Option<i64> {
    match indicator {
        "CRDT" => Some(1),
        "DBIT" => Some(-1),
        _ => None,
    }
}

/// The amount of an entry or a balance. A fault in it counts only if that turns out to be booked.
#[derive(Default)]
pub struct SignedAmount {
    pub figure: Option<Result<Figure, ReadError>>,
    pub sign: Option<i64>,
}

impl SignedAmount {
    pub fn currency(&self) -> Option<Currency> {
        Some(self.figure.as_ref()?.as_ref().ok()?.currency)
    }

    pub fn finish(self, owner: &str) -> Result<(i64, Currency), ReadError> {
        let lacks = |what| ReadError::invalid(format!("the {owner} that ends here has no {what}"));
        let figure = self.figure.ok_or_else(|| lacks("amount"))??;
        let sign = self.sign.or((figure.units == 0).then_some(1));
        let sign = sign.ok_or_else(|| lacks("CdtDbtInd of CRDT or DBIT"))?;
        Ok((sign * figure.units, figure.currency))
    }
}
