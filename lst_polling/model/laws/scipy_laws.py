from lst_polling.model.laws import from_scipy as from_scipy
from lst_polling.model.laws import is_scipy as is_scipy
