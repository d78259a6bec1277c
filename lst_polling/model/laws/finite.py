from lst_polling.model.finite import Finite as Finite
