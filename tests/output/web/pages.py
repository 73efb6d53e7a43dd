import pytest

ON_A_PHONE = pytest.mark.parametrize("viewer", ["phone"], indirect=True)
ON_BOTH = pytest.mark.parametrize("viewer", ["desktop", "phone"], indirect=True)
AWKWARD = "a<b {% x {{7*7}} {# ${1} </script> <!-- <script> `\\n' \"&amp; 新宿"


def centres(frame):
    return frame.representative_point().to_crs(4326).to_numpy()
