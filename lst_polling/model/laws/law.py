from lst_polling.model.law import Law as Law
