//! Opening the database, and losing it.

use crate::error::{Code, Error, Result, object, text_of};
use crate::events::until_called;
use js_sys::{Array, Function, Object, Reflect};
use std::cell::Cell;
use std::rc::Rc;
use wasm_bindgen::prelude::*;
use web_sys::{IdbDatabase, IdbFactory, IdbOpenDbRequest, IdbTransaction};

/// A transaction waits only for those of its own tier, so the log is never stuck behind data.
pub const TIERS: [&str; 3] = ["cairn-log", "cairn-index", "cairn-data"];
pub const RESERVE: &str = "cairn-reserve";

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_name = setTimeout)]
    fn set_timeout(callback: &Function, milliseconds: u32) -> JsValue;
    #[wasm_bindgen(js_name = clearTimeout)]
    fn clear_timeout(timer: &JsValue);

    /// `web_sys` has transaction options only among its unstable APIs.
    type WithOptions;
    #[wasm_bindgen(method, catch)]
    fn transaction(
        this: &WithOptions,
        stores: &Array,
        mode: &str,
        options: &Object,
    ) -> std::result::Result<IdbTransaction, JsValue>;
}

pub struct Connection {
    database: IdbDatabase,
    /// It is never opened again, because the name may now hold another store.
    is_lost: Rc<Cell<bool>>,
    _on_loss: Closure<dyn Fn()>,
}

impl Connection {
    pub async fn open(name: &str, create: bool, patience: u32) -> Result<Self> {
        let database = connect(name, create, patience).await?;
        let is_lost = Rc::new(Cell::new(false));
        // A connection that stayed open would hold up whoever deletes or upgrades the database.
        let on_loss = Closure::<dyn Fn()>::new({
            let (database, is_lost) = (database.clone(), is_lost.clone());
            move || {
                is_lost.set(true);
                database.close();
            }
        });
        database.set_onversionchange(Some(on_loss.as_ref().unchecked_ref()));
        database.set_onclose(Some(on_loss.as_ref().unchecked_ref()));
        let stores = database.object_store_names();
        let connection = Self { database, is_lost, _on_loss: on_loss };
        if !TIERS.iter().chain([&RESERVE]).all(|store| stores.contains(store)) {
            let message = format!("the database {name:?} holds something other than a Cairn store");
            return Err(Error::new(Code::InvalidInput, message));
        }
        Ok(connection)
    }

    pub fn reading(&self, store: &str) -> Result<IdbTransaction> {
        self.check()?;
        Ok(self.database.transaction_with_str(store)?)
    }

    pub fn writing(&self, store: &str) -> Result<IdbTransaction> {
        self.check()?;
        let (stores, options) = (Array::of1(&store.into()), object(&[("durability", "strict")]));
        let database: &WithOptions = self.database.unchecked_ref();
        let begin = || database.transaction(&stores, "readwrite", &options);
        let transaction = begin()?;
        // After a full quota, Firefox takes the next transaction for its own, and allows no writes.
        Ok(if text_of(&transaction, "mode") == "cleanup" { begin()? } else { transaction })
    }

    pub fn check(&self) -> Result<()> {
        if self.is_lost.get() {
            let message = "the database was deleted, upgraded or closed from outside; \
                           open the store again";
            return Err(Error::new(Code::Io, message));
        }
        Ok(())
    }

    pub fn close(&self) {
        self.database.set_onversionchange(None);
        self.database.set_onclose(None);
        self.database.close();
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.close();
    }
}

/// Asks for no version, so that a database which someone has upgraded still opens.
async fn connect(name: &str, create: bool, patience: u32) -> Result<IdbDatabase> {
    let request = factory()?.open(name)?;
    let upgrade = Closure::<dyn Fn() -> std::result::Result<(), JsValue>>::new({
        let request = request.clone();
        move || if create { lay_out(&request) } else { refuse_upgrade(&request) }
    });
    request.set_onupgradeneeded(Some(upgrade.into_js_value().unchecked_ref()));

    let mut timer = JsValue::UNDEFINED;
    let event = until_called(|wake| {
        request.set_onsuccess(Some(wake));
        request.set_onerror(Some(wake));
        timer = set_timeout(wake, patience);
    })
    .await;
    clear_timeout(&timer);
    if event.is_undefined() {
        close_when_opened(request);
        let message = format!(
            "the database {name:?} does not open: another tab may be holding up its deletion or upgrade"
        );
        return Err(Error::new(Code::Io, message));
    }
    match request.error()? {
        None => Ok(request.result()?.unchecked_into()),
        Some(error) if !create && error.name() == "AbortError" => {
            Err(Error::new(Code::NotFound, format!("there is no database {name:?}")))
        }
        Some(error) => Err(JsValue::from(error).into()),
    }
}

fn factory() -> Result<IdbFactory> {
    let factory = Reflect::get(&js_sys::global(), &"indexedDB".into())?;
    if !factory.is_object() {
        let message = "IndexedDB is missing or turned off here; \"memory:\" works without it";
        return Err(Error::new(Code::Io, message));
    }
    Ok(factory.unchecked_into())
}

fn lay_out(request: &IdbOpenDbRequest) -> std::result::Result<(), JsValue> {
    let database: IdbDatabase = request.result()?.unchecked_into();
    TIERS.iter().chain([&RESERVE]).try_for_each(|it| database.create_object_store(it).map(drop))
}

/// Aborting leaves no database behind.
fn refuse_upgrade(request: &IdbOpenDbRequest) -> std::result::Result<(), JsValue> {
    request.transaction().map_or(Ok(()), |transaction| transaction.abort())
}

fn close_when_opened(request: IdbOpenDbRequest) {
    let opened = request.clone();
    let close = Closure::once_into_js(move || {
        opened.result().map(|database| database.unchecked_into::<IdbDatabase>().close())
    });
    request.set_onsuccess(Some(close.unchecked_ref()));
}
